-- Each table is a set of facts: rows are added, never changed, and a row that is already there is not added again.
-- The views choose among versions. Times are UTC.

create table store.stream_position (
    stream_id varchar,
    sequence ubigint not null
);
insert into store.stream_position values (null, 0);

create table store.set_aside (
    sequence bigint not null,
    line bigint not null,
    subject varchar not null,
    reason varchar not null
);

create table store.notifications (
    app_id bigint not null,
    environment varchar not null,
    signed_at timestamp not null,
    notification_id varchar not null,
    version bigint not null,
    notification_type varchar not null,
    subtype varchar,
    subscriber varchar
);

create table store.transaction_versions (
    app_id bigint not null,
    environment varchar not null,
    signed_at timestamp not null,
    notification_type varchar,
    subtype varchar,
    transaction_id varchar not null,
    subscriber varchar not null,
    sealed_subscriber blob,
    order_line varchar,
    account_token varchar,
    app_transaction varchar,
    product_id varchar not null,
    group_id varchar,
    type varchar,
    ownership varchar,
    reason varchar,
    purchased_at timestamp not null,
    first_purchased_at timestamp,
    expires_at timestamp,
    quantity bigint,
    upgraded boolean not null,
    price_milli bigint check (abs(price_milli) < 1e15),
    currency varchar,
    storefront varchar,
    offer_type bigint,
    offer varchar,
    offer_mode varchar,
    offer_period varchar,
    revoked_at timestamp,
    revocation_reason bigint,
    revocation_type varchar,
    revoked_per_100k bigint check (revoked_per_100k between 0 and 100000),
    billing_plan varchar,
    commitment_period bigint,
    commitment_periods bigint,
    commitment_ends_at timestamp
);

create table store.states (
    app_id bigint not null,
    environment varchar not null,
    signed_at timestamp not null,
    notification_type varchar,
    subtype varchar,
    subscriber varchar not null,
    status bigint,
    product_id varchar,
    next_product_id varchar,
    auto_renew bigint,
    commitment_auto_renew bigint,
    renews_at timestamp,
    grace_ends_at timestamp,
    in_billing_retry boolean not null,
    expiration_intent bigint,
    price_increase_status bigint,
    renewal_price_milli bigint check (abs(renewal_price_milli) < 1e15),
    currency varchar,
    offer_type bigint,
    offer varchar,
    offer_mode varchar,
    offer_period varchar
);

create table store.decisions (
    app_id bigint not null,
    environment varchar not null,
    requested_at timestamp not null,
    decided_at timestamp not null,
    request_id varchar not null,
    subscriber varchar not null,
    sealed_subscriber blob,
    product_id varchar,
    locale varchar,
    snapshot bigint,
    rule varchar,
    experiment varchar,
    variant varchar,
    response_type varchar not null,
    message_id varchar,
    offer varchar,
    switch_to varchar,
    fallback_reason varchar,
    latency_us bigint not null
);

create table store.variants (
    app_id bigint not null,
    environment varchar not null,
    published_at timestamp not null,
    snapshot bigint not null,
    experiment varchar not null,
    min_effect double not null check (min_effect > 0),
    variant varchar not null,
    weight bigint not null check (weight > 0),
    control boolean not null,
    message varchar,
    offer varchar,
    switch_to varchar
);
