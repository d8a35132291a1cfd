create or replace view exchange_rates as
select date, base, currency, rate, obtained_at
from store.rates
qualify row_number() over (partition by date, base, currency order by obtained_at desc, rate) = 1;

comment on view exchange_rates is 'One row per day, base and currency, as last loaded.';
comment on column exchange_rates.date is 'The day that the rate is for.';
comment on column exchange_rates.base is 'The currency that it is quoted against.';
comment on column exchange_rates.currency is 'The currency quoted.';
comment on column exchange_rates.rate is 'How much of currency one unit of base buys.';
comment on column exchange_rates.obtained_at is 'When it was loaded.';
