-- The codes themselves stay in the stream.

create table store.code_batches (
    app_id bigint not null,
    environment varchar not null,
    stocked_at timestamp not null,
    batch_id varchar not null,
    offer varchar not null,
    product_id varchar not null,
    codes bigint not null,
    expires_on date
);

create table store.code_handouts (
    app_id bigint not null,
    environment varchar not null,
    handed_out_at timestamp not null,
    batch_id varchar not null,
    first_code bigint not null,
    codes bigint not null,
    channel varchar not null,
    recipient varchar,
    export bigint
);

create table store.code_deactivations (
    app_id bigint not null,
    environment varchar not null,
    deactivated_at timestamp not null,
    batch_id varchar not null
);
