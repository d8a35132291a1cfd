-- Subscriptions with access at the end of each period. Cancelled ones count until they expire, and so do those in a
-- grace period. A trial is any free period. Family members' copies are left out.
create macro active_subscriptions(as_of := null, days := 30, env := 'Production', app := null, grain := 'day', split := 'total') as table
with held as (
    from spans(or_now(as_of), first_period(or_now(as_of), days, grain), env, app, split)
)
select period, segment, paid as active_paid, free as active_trials, partial
from levels('held', or_now(as_of), days, grain)
order by period, segment;

-- Monthly recurring revenue at the end of each period: each active paid subscription's price per month, with a week as
-- a quarter of a month. It is what customers pay, before Apple's share. Subscriptions with no known price or exchange
-- rate are left out, and counted as unpriced.
create macro mrr(as_of := null, days := 30, env := 'Production', app := null, grain := 'day', split := 'total') as table
with held as (
    from spans(or_now(as_of), first_period(or_now(as_of), days, grain), env, app, split)
)
select period, segment, if(paid > 0 and unpriced = paid, null, mrr) as mrr, reporting_currency() as currency, paid as active_paid, unpriced, partial
from levels('held', or_now(as_of), days, grain)
order by period, segment;

-- What changed MRR in each period. New is a subscriber's first payment, reactivated is one after a break in access, and
-- churn is the end of access. Any other change is expansion or contraction: of plan, of offer or of exchange rate. The
-- five add up exactly from the start to the end. A move between two segments contracts one and expands the other.
create macro mrr_movement(as_of := null, days := 30, env := 'Production', app := null, grain := 'day', split := 'total') as table
with held as materialized (
    select
        segment, is_paid, monthly, purchased_at, access_ends_at, ending, paid_before, paid_in_stint,
        lag(segment) over history as segment_before, lag(monthly) over history as monthly_before
    from spans(or_now(as_of), first_period(or_now(as_of), days, grain), env, app, split)
    window history as (partition by app_id, subscriber order by place)
),
moves as (
    select
        segment, purchased_at as moved_at,
        case when paid_in_stint then 'change' when paid_before then 'reactivated' else 'new' end as kind,
        coalesce(monthly, 0) - if(paid_in_stint and segment_before = segment, coalesce(monthly_before, 0), 0) as amount
    from held
    union all
    select segment_before, purchased_at, 'change', -monthly_before from held where paid_in_stint and segment_before <> segment
    union all
    select segment, access_ends_at, 'churn', -monthly from held where ending is not null
),
summed as (
    select
        segment,
        period_of(moved_at, grain) as period,
        sum(amount) filter (where kind = 'new') as new,
        sum(amount) filter (where kind = 'reactivated') as reactivated,
        sum(amount) filter (where kind = 'change' and amount > 0) as expansion,
        sum(amount) filter (where kind = 'change' and amount < 0) as contraction,
        sum(amount) filter (where kind = 'churn') as churn
    from moves
    group by 1, 2
)
select
    period, segment, mrr_at_start as mrr_start,
    coalesce(columns('^(new|reactivated|expansion|contraction|churn)$'), 0)::decimal(18, 4),
    mrr as mrr_end, reporting_currency() as currency, unpriced, partial
from levels('held', or_now(as_of), days, grain)
left join summed using (period, segment)
order by period, segment;

-- Of the subscriptions that were paying at the start of each period, those that lost access in it: voluntarily, by a
-- billing failure once any grace has run out, or by a refund. Those that ran out with no word from Apple are
-- unconfirmed, and are not in the rate. Nor are those that both began to pay and left within the period.
create macro churn(as_of := null, days := 30, env := 'Production', app := null, grain := 'day', split := 'total') as table
with held as materialized (
    select app_id, subscriber, stint, segment, is_paid, monthly, purchased_at, access_ends_at, ending, paid_in_stint
    from spans(or_now(as_of), first_period(or_now(as_of), days, grain), env, app, split)
),
endings as (
    select app_id, subscriber, stint, segment, ending, period_of(access_ends_at, grain) as period
    from held
    where ending is not null and (is_paid or paid_in_stint)
),
counted as (
    select
        e.period,
        coalesce(s.segment, e.segment) as segment,
        count(s.segment) filter (where e.ending = 'voluntary') as voluntary,
        count(s.segment) filter (where e.ending = 'billing') as billing,
        count(s.segment) filter (where e.ending = 'refunded') as refunded,
        count(s.segment) filter (where e.ending = 'unconfirmed') as unconfirmed,
        count(*) - count(s.segment) as joined_and_left
    from endings as e
    left join (from held where is_paid) as s
        on (s.app_id, s.subscriber, s.stint) = (e.app_id, e.subscriber, e.stint) and s.purchased_at < e.period and s.access_ends_at >= e.period
    group by 1, 2
),
filled as (
    select period, segment, paid_at_start as active_at_start, coalesce(columns('^(voluntary|billing|refunded|unconfirmed|joined_and_left)$'), 0), partial
    from levels('held', or_now(as_of), days, grain)
    left join counted using (period, segment)
)
select
    period, segment, active_at_start, voluntary + billing + refunded as churned, rate(churned, active_at_start) as churn_rate,
    voluntary, rate(voluntary, active_at_start) as voluntary_rate, billing, rate(billing, active_at_start) as billing_rate,
    refunded, unconfirmed, joined_and_left, partial
from filled
order by period, segment;

-- Renewals that failed in each period, and those that Apple has since collected, within 60 days. The rate still rises
-- while some are retrying.
create macro billing_recovery(as_of := null, days := 30, env := 'Production', app := null, grain := 'day', split := 'total') as table
with counted as (
    select
        period_of(ends_at, grain) as period,
        segment_of(split, app_id, product_id, storefront, offer_kind, offer) as segment,
        count(*) as failed,
        count(*) filter (where outcome = 'continued') as recovered,
        count(*) filter (where outcome = 'retrying') as retrying
    from periods(or_now(as_of), env, app)
    where billing_failed and outcome is not null and ends_at >= first_period(or_now(as_of), days, grain)
    group by 1, 2
),
filled as (
    select period, segment, coalesce(columns('^(failed|recovered|retrying)$'), 0), partial from each_period('counted', or_now(as_of), days, grain)
)
select period, segment, failed, recovered, retrying, failed - recovered - retrying as lost, rate(recovered, failed) as recovery_rate, partial
from filled
order by period, segment;
