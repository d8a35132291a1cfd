create table store.snapshots (
    app_id bigint not null,
    environment varchar not null,
    published_at timestamp not null,
    snapshot bigint not null,
    note varchar,
    restores bigint,
    rules bigint not null,
    messages bigint not null
);

create table store.deliveries (
    attempted_at timestamp not null,
    due_at timestamp,
    schedule varchar not null,
    channel varchar not null,
    manual boolean not null,
    state varchar not null,
    attempt bigint,
    error varchar
);
