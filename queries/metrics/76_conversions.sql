-- One row per period and segment, from a table of endings that each have a period, a segment and a redemption's state.
create macro conversions_by_period(endings_name, as_of, days, grain) as table
with counted as (
    select
        period, segment,
        count(*) filter (where is_eligible(state)) as eligible,
        count(*) filter (where state = 'converted') as converted,
        count(*) filter (where state = 'retrying') as retrying,
        count(*) filter (where state = 'unconfirmed') as unconfirmed
    from query_table(endings_name)
    where state <> 'running' and period >= first_period(as_of, days, grain)
    group by period, segment
),
filled as (
    select period, segment, coalesce(columns('^(eligible|converted|retrying|unconfirmed)$'), 0), partial from each_period('counted', as_of, days, grain)
)
select
    period, segment, eligible, converted, rate(converted, eligible) as conversion_rate,
    wilson_limit(converted, eligible, -1) as rate_low, wilson_limit(converted, eligible, 1) as rate_high, retrying, unconfirmed, partial
from filled;

-- Of the free trials that ended in each period, those that went on to a payment at any price, out of those that did,
-- lapsed or are in billing retry. Free periods in a row are one trial, which counts under the last of their offers.
create macro trial_conversion(as_of := null, days := 30, env := 'Production', app := null, grain := 'day', split := 'total') as table
with trials as (
    select
        period_of(ends_at, grain) as period, segment,
        case outcome when 'continued' then 'converted' when 'unknown' then 'unconfirmed' else outcome end as state
    from spans(or_now(as_of), first_period(or_now(as_of), days, grain), env, app, split)
    anti join (from offer_terms('offer_code') where not renews) using (app_id, product_id, offer)
    where not is_paid and outcome is not null and (outcome <> 'continued' or next_is_paid)
)
from conversions_by_period('trials', or_now(as_of), days, grain)
order by period, segment;

-- Of the redemptions that ended in each period, those that went on to the standard price, counted as in
-- offer_conversion and from notifications alone. The limits are a 95% Wilson interval.
create macro conversion_trend(
    as_of := null, days := 30, env := 'Production', app := null, grain := 'day', split := 'total', kind := 'offer_code'
) as table
with ended as (
    select period_of(ends_at, grain) as period, segment_of(split, app_id, product_id, storefront, offer_kind, offer) as segment, state
    from redemptions(or_now(as_of), env, app)
    anti join (from offer_terms(kind) where not renews) using (app_id, product_id, offer)
    where offer_kind = kind
)
from conversions_by_period('ended', or_now(as_of), days, grain)
order by period, segment;
