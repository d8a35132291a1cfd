-- Each sync that found a change adds the app's whole catalog.

create table store.catalog_entries (
    app_id bigint not null,
    synced_at timestamp not null,
    entries bigint not null,
    app_name varchar,
    bundle_id varchar,
    sku varchar,
    group_id varchar,
    group_name varchar,
    subscription_apple_id varchar,
    product_id varchar,
    name varchar,
    state varchar,
    period varchar,
    level bigint,
    family_sharable boolean not null
);

create table store.catalog_offers (
    app_id bigint not null,
    synced_at timestamp not null,
    subscription_apple_id varchar,
    product_id varchar,
    offer_kind varchar not null,
    apple_id varchar,
    offer varchar,
    name varchar,
    mode varchar,
    duration varchar,
    periods bigint,
    start_date date,
    end_date date,
    territories varchar,
    countries varchar,
    eligibilities varchar,
    stacks boolean not null,
    renews boolean not null,
    active boolean not null,
    paid_months bigint,
    lapsed_months_min bigint,
    lapsed_months_max bigint,
    wait_months bigint
);
