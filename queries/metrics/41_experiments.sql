-- One row per experiment and variant, over the experiment's whole run.
create macro experiments(as_of := now()::timestamp, horizon := 30, env := 'Production', app := null) as table
with assigned as (
    from assignments(as_of, horizon, env, app)
),
counted as (
    select
        app_id,
        experiment,
        variant,
        count(*) as subscribers,
        count(*) filter (where is_mature) as mature,
        count(*) filter (where is_retained) as retained,
        count(*) filter (where is_unconfirmed) as unconfirmed,
        count(*) filter (where accepted_offer) as offers_accepted,
        count(*) filter (where switched_plan) as plan_switches
    from assigned
    left join experiment_outcomes(as_of, horizon, env, app) using (app_id, experiment, variant, subscriber)
    group by all
),
-- Payments and refunds both stop at the horizon, so that early and late subscribers are measured alike.
by_currency as (
    select
        app_id,
        experiment,
        variant,
        p.currency,
        sum(at_rate(p.price - if(p.refunded_at <= due_at, p.refunded, 0), p.fx)) as revenue,
        sum(p.price - if(p.refunded_at <= due_at, p.refunded, 0)) filter (where p.fx is null) as without_rate,
        count(*) filter (where p.price is null) as unpriced
    from assigned
    join payments(as_of, env, app) as p using (app_id, subscriber)
    where is_mature and p.purchased_at between assigned_at and due_at
    group by all
),
earned as (
    select app_id, experiment, variant, coalesce(sum(revenue), 0) as revenue, list_amounts(without_rate, currency) as unconverted,
        sum(unpriced)::bigint as unpriced, sum(revenue) is null as is_unknown
    from by_currency
    group by app_id, experiment, variant
),
arms as (
    select
        app_id, experiment, variant, control, weight, min_effect, unconverted, is_unknown,
        coalesce(columns('^(subscribers|mature|retained|unconfirmed|offers_accepted|plan_switches|revenue|unpriced)$'), 0)
    from (from experiment_variants where environment = env and (app is null or app_id = app))
    full join counted using (app_id, experiment, variant)
    left join earned using (app_id, experiment, variant)
),
beside_control as (
    select
        *,
        max(mature) filter (where control) over whole as control_mature,
        max(retained) filter (where control) over whole as control_retained,
        max(unconfirmed) filter (where control) over whole as control_unconfirmed,
        count(*) over whole - 1 as comparisons,
        sum(subscribers) over whole * weight / sum(weight) over whole as expected
    from arms
    window whole as (partition by app_id, experiment)
),
tested as (
    select
        *,
        chi_square_tail(sum(pow(subscribers - expected, 2) / nullif(expected, 0)) over (partition by app_id, experiment), nullif(comparisons, 0)) as srm_p,
        case when not control then rate(retained, mature) - rate(control_retained, control_mature) end as lift,
        case when lift is not null then lift_variance(retained, mature, control_retained, control_mature) end as spread,
        always_valid_p(lift, spread, min_effect) as single_p,
        -- With several variants, the 5% is shared between their comparisons with the control.
        always_valid_margin(spread, min_effect, 0.05 / greatest(comparisons, 1)) as margin
    from beside_control
),
judged as (
    select
        *,
        single_p * (comparisons - row_number() over (partition by app_id, experiment order by single_p nulls last, variant) + 1) as holm_step,
        case
            when srm_p < 0.001 then 'sample ratio mismatch'
            when unconfirmed * 10 > mature or control_unconfirmed * 10 > control_mature then 'over a tenth unconfirmed'
        end as flaw
    from tested
)
select
    experiment,
    variant,
    control,
    subscribers,
    subscribers - mature as pending,
    mature,
    retained,
    rate(retained, mature) as retention_rate,
    unconfirmed,
    offers_accepted,
    plan_switches,
    case when is_unknown is not true then rate(revenue, mature)::decimal(18, 4) end as revenue_per_subscriber,
    reporting_currency() as currency,
    unconverted,
    unpriced,
    lift,
    case when margin is not null then greatest(lift - margin, -1) end as lift_low,
    case when margin is not null then least(lift + margin, 1) end as lift_high,
    case when single_p is not null then least(1, max(holm_step) over (partition by app_id, experiment order by single_p)) end as p_value,
    srm_p,
    case
        when flaw is not null then 'invalid'
        when control then null
        when least(mature, control_mature) >= 100 and lift - margin > 0 then 'better'
        when least(mature, control_mature) >= 100 and lift + margin < 0 then 'worse'
        else 'undecided'
    end as verdict,
    coalesce(flaw, case when not control and least(mature, control_mature) < 100 then 'under 100 mature subscribers in an arm' end) as reason,
    app_id
from judged
order by experiment, app_id, control desc, variant;
