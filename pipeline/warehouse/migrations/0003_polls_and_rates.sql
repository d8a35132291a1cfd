create table store.polls (
    app_id bigint not null,
    environment varchar not null,
    asked_at timestamp not null,
    subscriber varchar not null,
    found boolean not null
);

create table store.checkpoints (
    app_id bigint not null,
    environment varchar not null,
    saved_at timestamp not null,
    job varchar not null,
    done boolean not null,
    read_from timestamp,
    reached timestamp
);

create table store.rates (
    obtained_at timestamp not null,
    date date not null,
    base varchar not null,
    currency varchar not null,
    rate decimal(28, 14) not null check (rate > 0)
);
