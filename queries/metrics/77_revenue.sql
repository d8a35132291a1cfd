-- What customers paid for subscriptions in each period, less what was refunded in it. Tax is included where the price
-- includes it, and Apple's share is not taken off. Amounts with no exchange rate are left out, and listed as unconverted.
create macro revenue(as_of := null, days := 30, env := 'Production', app := null, grain := 'day', split := 'total') as table
with lines as (
    select
        segment_of(split, app_id, product_id, storefront, offer_kind, offer) as segment, currency, fx,
        unnest([false, true]) as is_refund,
        unnest([paid_at, refunded_at]) as happened_at,
        unnest([price, -refunded]) as amount
    from payments(or_now(as_of), env, app)
    where is_paid and greatest(paid_at, refunded_at) >= first_period(or_now(as_of), days, grain)
),
by_currency as (
    select
        period_of(happened_at, grain) as period, segment, currency,
        count(*) filter (where not is_refund) as payments,
        sum(at_rate(amount, fx)) filter (where not is_refund) as gross,
        sum(at_rate(amount, fx)) filter (where is_refund) as refunds,
        sum(amount) filter (where fx is null) as without_rate,
        count(*) filter (where amount is null) as unpriced
    from lines
    where happened_at >= first_period(or_now(as_of), days, grain)
    group by 1, 2, 3
),
summed as (
    select
        period, segment, sum(columns('^(payments|unpriced)$'))::bigint, sum(columns('^(gross|refunds)$'))::decimal(18, 4),
        list_amounts(without_rate, currency) as unconverted, count(coalesce(gross, refunds)) = 0 as is_unknown
    from by_currency
    group by period, segment
)
select
    period, segment, coalesce(payments, 0) as payments,
    if(is_unknown, null, coalesce(gross, 0)) as gross,
    if(is_unknown, null, coalesce(refunds, 0)) as refunds,
    if(is_unknown, null, coalesce(gross, 0) + coalesce(refunds, 0))::decimal(18, 4) as revenue,
    reporting_currency() as currency, unconverted, coalesce(unpriced, 0) as unpriced, partial
from each_period('summed', or_now(as_of), days, grain)
order by period, segment;

-- Of the payments made in each period, those that have since been refunded, in whole or in part. A recent period's rate
-- can still rise.
create macro refund_rate(as_of := null, days := 30, env := 'Production', app := null, grain := 'day', split := 'total') as table
with counted as (
    select
        period_of(paid_at, grain) as period, segment_of(split, app_id, product_id, storefront, offer_kind, offer) as segment,
        count(*) as made, count(refunded_at) as taken_back
    from periods(or_now(as_of), env, app)
    where is_paid and paid_at >= first_period(or_now(as_of), days, grain)
    group by 1, 2
)
select period, segment, coalesce(made, 0) as payments, coalesce(taken_back, 0) as refunded, rate(taken_back, made) as refund_rate, partial
from each_period('counted', or_now(as_of), days, grain)
order by period, segment;

-- What Apple owes for subscriptions after tax and its share, less refunds, from the daily sales report and by Pacific
-- day. It is converted at each day's rate, so it will differ from the payout. A period with no report has no figure.
create macro proceeds(as_of := null, days := 30, env := 'Production', app := null, grain := 'day', split := 'total') as table
with sold as (
    select
        report_date, currency_of_proceeds as currency,
        if(split like 'offer%', error('the sales report does not name every offer'), segment_of(split, app_id, sku, country_code, null, null)) as segment,
        sum(units) as units, sum(proceeds) as amount
    from sales_report
    where product_type_identifier like 'IAY%' and env = 'Production' and report_date between first_period(or_now(as_of), days, grain) and or_now(as_of)::date
        and if(app is null, app_id is null or list_contains(configured_apps(), app_id), app_id = app)
    group by 1, 2, 3
),
by_currency as (
    select
        period_of(report_date, grain) as period, segment, s.currency, sum(units) as units,
        sum(at_rate(amount, factor(s.currency, amount, r.fx))) as earned,
        sum(amount) filter (where factor(s.currency, amount, r.fx) is null) as without_rate
    from sold as s
    asof left join fx_rates() as r on r.currency = s.currency and r.date <= s.report_date
    group by 1, 2, 3
),
summed as (
    select period, segment, sum(units) as units, sum(earned) as earned, list_amounts(without_rate, currency) as unconverted from by_currency group by period, segment
),
coverage as (
    select period_of(day, grain) as period, count(m.day) as missing, count(*) > count(m.day) as has_report
    from each_day(first_period(or_now(as_of), days, grain), last_report_day(or_now(as_of))) as d
    left join missing_report_days('sales', first_period(or_now(as_of), days, grain), last_report_day(or_now(as_of))) as m using (day)
    group by 1
)
select
    period, segment,
    coalesce(units, if(has_report, 0, null)) as units,
    coalesce(earned, if(has_report and units is null, 0, null))::decimal(18, 4) as proceeds,
    reporting_currency() as currency, unconverted, coalesce(missing, 0) as missing_days,
    period + one_period(grain) > last_report_day(or_now(as_of)) + 1 as partial
from each_period('summed', or_now(as_of), days, grain)
left join coverage using (period)
order by period, segment;
