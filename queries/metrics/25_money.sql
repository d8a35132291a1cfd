-- One row per day and currency, with what one unit was worth in the reporting currency.
create macro fx_rates() as table
with own as (
    from exchange_rates where currency = reporting_currency()
),
quoted as (
    select date, currency, 1 / rate as fx, obtained_at, base from exchange_rates where base = reporting_currency()
    union all
    select date, base, rate::double, obtained_at, base from own
    union all
    -- Two currencies quoted against a third, as in the ECB's file.
    select r.date, r.currency, own.rate / r.rate, r.obtained_at, r.base
    from exchange_rates as r
    asof join own on own.base = r.base and own.date <= r.date
)
select date, currency, arg_max(fx, (obtained_at, base)) as fx from quoted group by all;

create macro factor(code, amount, fx) as case when code = reporting_currency() or amount = 0 then 1 else fx end;

-- Adds to the periods in the named table the factor that turns a price into the reporting currency: the rate of the UTC
-- day of the purchase, or the last one before it. It is NULL if there is none.
create macro with_fx(rows_name) as table
with last as (
    select max(date) as last_day from exchange_rates
),
days as (
    select fx_currency, day_fx, unnest(range(date, until, interval 1 day))::date as fx_day
    from (select currency as fx_currency, fx as day_fx, date, lead(date, 1, last_day + 1) over (partition by currency order by date) as until from fx_rates(), last)
)
select p.*, factor(p.currency, p.price, day_fx) as fx
from query_table(rows_name) as p
left join days on (fx_currency, fx_day) = (p.currency, least(p.purchased_at::date, (from last)));

-- One row per period, with that factor.
create macro payments(as_of, env, app) as table
with bought as (from periods(as_of, env, app))
from with_fx('bought');

-- An amount in the reporting currency; NULL without a rate.
create macro at_rate(amount, fx) as (amount * fx)::decimal(18, 4);

-- Lists amounts that have no rate, such as '12.99 EUR; 300 JPY', from one row per currency.
create macro list_amounts(amount, code) as
    string_agg(rtrim(rtrim(amount::decimal(38, 3)::varchar, '0'), '.') || ' ' || coalesce(code, '?'), '; ' order by code) filter (where amount <> 0);
