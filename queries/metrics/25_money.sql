-- One row per period, with the factor that turns its price into the reporting currency: NULL if there is no rate.
create macro payments(as_of, env, app) as table
select *, case when currency = reporting_currency() or price = 0 then 1 end as fx
from periods(as_of, env, app);

-- An amount in the reporting currency; NULL without a rate.
create macro at_rate(amount, fx) as (amount * fx)::decimal(18, 4);

-- Lists amounts that have no rate, such as '12.99 EUR; 300 JPY', from one row per currency.
create macro list_amounts(amount, code) as
    string_agg(rtrim(rtrim(amount::decimal(38, 3)::varchar, '0'), '.') || ' ' || coalesce(code, '?'), '; ' order by code) filter (where amount <> 0);
