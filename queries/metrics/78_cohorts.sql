-- Whether a subscriber's first known period is the first that they had. The others belong to no cohort.
create macro is_true_start(bought_at, first_bought_at, bought_for) as
    bought_for is distinct from 'RENEWAL' and coalesce(bought_at <= first_bought_at + interval 1 day, true);

-- One row per subscriber whose start is known, and who joined or first paid at or after since.
--   segment      by the first period, or by the offer code that follows a stacked introductory offer
--   left_at      the end of the first paid run, which a recovered billing failure does not break
create macro joiners(as_of, since, env, app, split) as table
with held as (
    select
        *,
        place = 1 and offer_kind = 'introductory' and outcome = 'continued' and offer_kind_of(next_offer_type) = 'offer_code' as is_stacked,
        (is_paid or paid_before) and outcome in ('lapsed', 'retrying', 'unknown') as stops
    from spans(as_of, '-infinity'::timestamp, env, app, split)
    where cohort_at >= since and (not paid_before or stops)
)
select
    app_id,
    subscriber,
    arg_min(if(is_stacked, segment_of(split, app_id, product_id, storefront, 'offer_code', next_offer), segment), place) as segment,
    min(purchased_at) as joined_at,
    min(purchased_at) filter (where is_paid) as first_paid_at,
    arg_min_null(months, place) filter (where is_paid) as plan_months,
    min(ends_at) filter (where stops) as left_at,
    arg_min(outcome = 'unknown', place) filter (where stops) as went_silent
from held
group by app_id, subscriber
having bool_or(place = 1 and is_true_start(purchased_at, first_purchased_at, reason));

-- Of the subscribers who first paid in each period, the share still subscribed so many periods later, with no lapse in
-- between. It is a Kaplan-Meier estimate with 95% limits: those who have not reached an age yet, or of whom Apple has
-- gone silent, are censored and not counted as lost. Plans of different lengths are kept apart.
create macro cohort_retention(
    as_of := null, days := 30, env := 'Production', app := null, grain := 'month', split := 'total', cohorts := 'each'
) as table
with aged as (
    select
        if(cohorts = 'each', period_of(first_paid_at, grain), first_period(or_now(as_of), days, grain)) as cohort,
        segment,
        plan_months,
        date_sub(grain, first_paid_at, or_now(as_of)) as reached,
        -- Apple's calendar is Pacific, so a period can end a little after the same time in UTC.
        greatest(date_sub(grain, first_paid_at, left_at - if(grain = 'month', interval 3 days, interval 2 hours)), 0) + if(left_at is null, null, 1) as left_age,
        least(reached, left_age - went_silent::integer) as last_age
    from joiners(or_now(as_of), first_period(or_now(as_of), days, grain), env, app, split)
    where first_paid_at >= first_period(or_now(as_of), days, grain)
),
tallied as (
    select cohort, segment, plan_months, last_age, count(*) as people, count(*) filter (where left_age = last_age) as leavers
    from aged
    group by cohort, segment, plan_months, last_age
),
by_age as (
    select cohort, segment, plan_months, age, sum(people)::bigint as at_risk, sum(if(age = last_age, leavers, 0))::bigint as lost
    from tallied, unnest(generate_series(0, last_age)) as t(age)
    group by cohort, segment, plan_months, age
),
curve as (
    select
        *,
        max(at_risk) over so_far as subscribers,
        product(1 - lost / at_risk) over so_far as retention,
        sum(lost / (at_risk * nullif(at_risk - lost, 0))) over so_far as greenwood
    from by_age
    window so_far as (partition by cohort, segment, plan_months order by age)
)
select
    cohort, segment, plan_months, age, subscribers, at_risk, lost, retention,
    survival_limit(retention, greenwood, -1) as retention_low, survival_limit(retention, greenwood, 1) as retention_high
from curve
order by segment, plan_months, cohort, age;

-- What the subscribers who joined in each period have paid so far, less refunds, per subscriber. Trials that never paid
-- count too. Nothing is forecast, so a young cohort reads low; a horizon in days makes cohorts comparable, and leaves
-- those who have not reached it pending.
create macro lifetime_value(
    as_of := null, days := 30, env := 'Production', app := null, grain := 'month', split := 'total', cohorts := 'each', horizon := 0
) as table
with members as materialized (
    select
        app_id, subscriber, segment, first_paid_at,
        if(cohorts = 'each', period_of(joined_at, grain), first_period(or_now(as_of), days, grain)) as cohort,
        if(horizon = 0, 'infinity'::timestamp, joined_at + to_days(horizon)) as cut_at,
        horizon > 0 and cut_at > or_now(as_of) as is_pending
    from joiners(or_now(as_of), first_period(or_now(as_of), days, grain), env, app, split)
    where joined_at >= first_period(or_now(as_of), days, grain)
),
counted as (
    select
        cohort, segment, count(*) filter (where not is_pending) as subscribers, count(*) filter (where is_pending) as pending,
        count(*) filter (where not is_pending and first_paid_at < cut_at) as paying
    from members
    group by cohort, segment
),
by_currency as (
    select
        cohort, segment, currency,
        sum(at_rate(price - if(refunded_at < cut_at, refunded, 0), fx)) as earned,
        sum(price - if(refunded_at < cut_at, refunded, 0)) filter (where fx is null) as without_rate,
        count(*) filter (where price is null) as unpriced
    from members
    join payments(or_now(as_of), env, app) using (app_id, subscriber)
    where not is_pending and purchased_at < cut_at and is_paid and cohort_at >= first_period(or_now(as_of), days, grain)
    group by cohort, segment, currency
),
summed as (
    select cohort, segment, sum(earned) as earned, list_amounts(without_rate, currency) as unconverted, sum(unpriced)::bigint as unpriced
    from by_currency
    group by cohort, segment
)
select
    cohort, segment, subscribers, pending, paying,
    if(subscribers > 0 and paying = 0, 0, earned)::decimal(18, 4) as revenue,
    rate(revenue, subscribers)::decimal(18, 4) as ltv,
    rate(revenue, paying)::decimal(18, 4) as ltv_per_paying,
    reporting_currency() as currency, unconverted, coalesce(unpriced, 0) as unpriced
from counted
left join summed using (cohort, segment)
order by cohort, segment;
