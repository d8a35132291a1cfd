create table store.forgotten (
    subscriber varchar not null
);
