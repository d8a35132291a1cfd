-- What deserves a message. Each macro gives a key, which stays the same while the condition lasts, and a sentence.

create macro as_percent(share) as round(100 * share, 1)::varchar || '%';

create macro as_points(share) as format('{:+.1f}', 100 * share);

-- A variant's result in plain words.
create macro verdict_in_words(variant_name, outcome, why, gain, gain_low, gain_high, wait_days) as
    case
        when outcome in ('better', 'worse') then format('{} keeps {} subscribers than the control: {} points, and most likely between {} and {}.',
            variant_name, if(outcome = 'better', 'more', 'fewer'), as_points(gain), as_points(gain_low), as_points(gain_high))
        when outcome = 'invalid' then format('The result for {} cannot be trusted: {}.', variant_name, why)
        when outcome = 'undecided' then format('It is too early to tell whether {} differs from the control{}. {}', variant_name, coalesce(' (' || why || ')', ''),
            case
                when wait_days is null then 'Too few have entered lately to say how long that will take.'
                when wait_days = 0 then 'It has its planned size, so any effect is probably smaller than min_effect.'
                else format('At the present pace, about {} days are left.', wait_days)
            end)
    end;

-- Each variant's difference from its control in retention at the horizon, with the verdict in plain words. The interval
-- stays valid however often you look, and there is a verdict once it leaves out zero.
create macro verdicts(as_of := null, horizon := 30, env := 'Production', app := null) as table
select
    experiment, variant, lift, lift_low, lift_high, verdict, days_to_go,
    verdict_in_words(variant, verdict, reason, lift, lift_low, lift_high, days_to_go) as in_words, app_id
from experiments(as_of := or_now(as_of), horizon := horizon, env := env, app := app)
where control is not true;

-- The last week against the four before it. Those still in billing retry count as converted, since many of them will
-- be. The test is the one that allows repeated looks, shared between the offers.
create macro conversion_alerts(as_of, env, app) as table
with counted as (
    select
        app_id, offer_kind, offer, product_id,
        count(*) filter (where ends_at > as_of - interval 7 days) as n1,
        count(*) filter (where ends_at > as_of - interval 7 days and state <> 'lapsed') as x1,
        count(*) filter (where ends_at <= as_of - interval 7 days) as n0,
        count(*) filter (where ends_at <= as_of - interval 7 days and state = 'converted') as x0
    from redemptions(as_of, env, app)
    where is_eligible(state) and ends_at > as_of - interval 35 days
    group by all
    having least(n1, n0) >= 30
)
select
    concat_ws('/', app_id, product_id, offer_kind, offer) as key,
    format('Conversion of {} on {} fell to at most {} in the last 7 days ({} of {}), from {} in the 28 before ({} of {}).',
        coalesce(offer, 'the ' || offer_kind || ' offer'), product_id, as_percent(x1 / n1), x1, n1, as_percent(x0 / n0), x0, n0) as message
from counted
qualify x0 / n0 - x1 / n1 > lift_margin(x1, n1, x0, n0, 0.1, count(*) over ());

-- A source is silent after three times its longest pause in the 28 days before, and at least three hours. One with
-- fewer than 20 busy hours in those days has no habit to judge by.
create macro silence_alerts(as_of, env, app) as table
with heard as (
    select 'notifications' as source, app_id, environment, signed_at as heard_at from store.notifications
    union all
    select 'realtime requests', app_id, environment, requested_at from store.decisions
),
hours as (
    select source, app_id, max(heard_at) as last_at, last_at - lag(last_at) over (partition by source, app_id order by last_at) as pause
    from heard
    where heard_at <= as_of and environment = env and (app is null or app_id = app)
    group by source, app_id, date_trunc('hour', heard_at)
    qualify last_at > max(last_at) over (partition by source, app_id) - interval 28 days
)
select source || '/' || app_id as key, format('No {} have arrived for app {} since {}. Run `tenure doctor`.', source, app_id, iso_time(max(last_at))) as message
from hours
group by source, app_id
having count(*) >= 20 and epoch(as_of - max(last_at)) > 3 * greatest(epoch(max(pause)), 3600)
union all
-- Apple's "no sales" is provisional for four days.
select 'reports', format('The last sales report is of {}. Run `tenure doctor`.', max(report_date))
from report_days
where report = 'sales' and frequency = 'DAILY' and state in ('loaded', 'empty') and report_date <= as_of::date and env = 'Production'
having bool_or(origin = 'fetch') and max(report_date) < as_of::date - 6;

-- The last hour against the week before. A control's fallback is intended, and does not count.
create macro fallback_alerts(as_of, env, app) as table
with counted as (
    select
        app_id,
        count(*) filter (where requested_at > as_of - interval 1 hour) as n1,
        count(*) filter (where requested_at > as_of - interval 1 hour and fallback_reason <> 'control') as x1,
        count(*) - n1 as n0,
        count(*) filter (where fallback_reason <> 'control') - x1 as x0,
        string_agg(distinct fallback_reason, ', ' order by fallback_reason) filter (where requested_at > as_of - interval 1 hour and fallback_reason <> 'control') as reasons
    from decisions
    where requested_at > as_of - interval 7 days and requested_at <= as_of and environment = env and (app is null or app_id = app)
    group by app_id
)
select app_id::varchar as key, format('{} of the last hour''s {} realtime requests for app {} got the fallback ({}), against {} in the week before.',
    x1, n1, app_id, reasons, as_percent(x0 / n0)) as message
from counted
where x1 >= 10 and x1 / n1 - x0 / nullif(n0, 0) > lift_margin(x1, n1, x0, n0, 0.3, 10);

-- What needs attention now: an experiment with a verdict, conversion that fell by more than chance explains, a source
-- that has gone silent, or a spike in fallbacks.
create macro alerts(as_of := null, env := 'Production', app := null) as table
select kind, message, kind || '/' || key as key
from (
    select 'verdict' as kind, concat_ws('/', app_id, experiment, variant, verdict) as key, format('Experiment {}: {}', experiment, in_words) as message
    from verdicts(as_of := or_now(as_of), env := env, app := app) where verdict <> 'undecided'
    union all
    select 'conversion', * from conversion_alerts(or_now(as_of), env, app)
    union all
    select 'silence', * from silence_alerts(or_now(as_of), env, app)
    union all
    select 'fallbacks', * from fallback_alerts(or_now(as_of), env, app)
)
order by kind, key;
