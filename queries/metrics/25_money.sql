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

-- One row per period, with the factor that turns its price into the reporting currency: the rate of the UTC day of the
-- purchase, or the last one before it. It is NULL if there is none.
create macro payments(as_of, env, app) as table
select p.*, factor(p.currency, p.price, r.fx) as fx
from periods(as_of, env, app) as p
asof left join fx_rates() as r on r.currency = p.currency and r.date <= p.purchased_at::date;

-- An amount in the reporting currency; NULL without a rate.
create macro at_rate(amount, fx) as (amount * fx)::decimal(18, 4);

-- Lists amounts that have no rate, such as '12.99 EUR; 300 JPY', from one row per currency.
create macro list_amounts(amount, code) as
    string_agg(rtrim(rtrim(amount::decimal(38, 3)::varchar, '0'), '.') || ' ' || coalesce(code, '?'), '; ' order by code) filter (where amount <> 0);
