-- One row per experiment, segment and variant, with its counts. Without a split there is one segment, ''.
create macro experiment_arms(as_of, horizon, env, app, split) as table
with assigned as (
    from assignments(as_of, horizon, env, app)
),
outcomes as materialized (
    select * exclude (subscriber, product_id, locale), coalesce(case split when 'product' then product_id when 'locale' then locale end, '') as segment
    from outcomes_of('assigned', as_of, env, app)
),
purchased as (
    select entry, app_id, experiment, segment, variant, unnest(purchases, recursive := true) from outcomes
),
paid as (
    from with_fx('purchased')
),
per_subscriber as (
    select entry, sum(at_rate(amount, fx)) as revenue from paid group by all
),
left_out as (
    select app_id, experiment, segment, variant, list_amounts(without_rate, currency) as unconverted, sum(unpriced)::bigint as unpriced, sum(priced) = 0 as is_unknown
    from (
        select app_id, experiment, segment, variant, currency, sum(amount) filter (where fx is null) as without_rate,
            count(*) - count(amount) as unpriced, count(amount * fx) as priced
        from paid
        group by all
    )
    group by app_id, experiment, segment, variant
),
counted as (
    select
        app_id,
        experiment,
        segment,
        variant,
        count(*) as subscribers,
        count(*) filter (where is_mature) as mature,
        count(*) filter (where is_retained) as retained,
        count(*) filter (where is_unconfirmed) as unconfirmed,
        count(*) filter (where accepted_offer) as offers_accepted,
        count(*) filter (where switched_plan) as plan_switches,
        count(*) filter (where a.assigned_at > as_of - interval 14 days) as recent,
        sum(revenue) as revenue,
        var_samp(coalesce(revenue, 0)) filter (where is_mature) as revenue_variance,
        min(a.assigned_at) as first_assigned_at,
        list(a.due_at order by a.due_at) filter (where not is_mature) as due_times
    from outcomes as a
    left join per_subscriber using (entry)
    group by all
),
designed as (
    select v.*, coalesce(segment, '') as segment
    from experiment_variants as v
    left join (select distinct app_id, experiment, segment from outcomes) using (app_id, experiment)
    where environment = env and (app is null or app_id = app)
)
select
    app_id, experiment, segment, variant, control, weight, min_effect, unconverted, revenue_variance, first_assigned_at, due_times,
    coalesce(columns('^(subscribers|mature|retained|unconfirmed|offers_accepted|plan_switches|recent|unpriced)$'), 0),
    case when is_unknown is not true then coalesce(revenue, 0) / nullif(mature, 0) end as mean_revenue
from designed
full join counted using (app_id, experiment, segment, variant)
left join left_out using (app_id, experiment, segment, variant);

-- Each variant over its experiment's whole run. A subscriber is retained if, at the horizon after the first request,
-- they have access and have not turned renewal off. Lift is the difference from the control. Its interval stays valid
-- however often you look, and there is a verdict once it leaves out zero.
create macro experiments(as_of := null, horizon := 30, env := 'Production', app := null, split := 'variant') as table
with beside_control as (
    select
        *,
        max(mature) filter (where control) over whole as control_mature,
        max(retained) filter (where control) over whole as control_retained,
        max(unconfirmed) filter (where control) over whole as control_unconfirmed,
        max(mean_revenue) filter (where control) over whole as control_revenue,
        max(revenue_variance) filter (where control) over whole as control_variance,
        count(*) over whole - 1 as comparisons,
        sum(subscribers) over whole * weight / sum(weight) over whole as expected,
        least(14, greatest(1, (epoch(or_now(as_of)) - epoch(min(first_assigned_at) over whole)) / 86400)) as recent_days
    from experiment_arms(or_now(as_of), horizon, env, app, split)
    window whole as (partition by app_id, experiment, segment)
),
tested as (
    select
        *,
        chi_square_tail(sum(pow(subscribers - expected, 2) / nullif(expected, 0)) over (partition by app_id, experiment, segment), nullif(comparisons, 0)) as srm_p,
        case when not control then rate(retained, mature) - rate(control_retained, control_mature) end as lift,
        always_valid_p(lift, lift_variance(retained, mature, control_retained, control_mature), min_effect) as single_p,
        lift_margin(retained, mature, control_retained, control_mature, min_effect, comparisons) as margin,
        case when not control then mean_revenue - control_revenue end as revenue_gain,
        welch_margin(revenue_variance, mature, control_variance, control_mature, comparisons) as gain_margin,
        -- Until the control's rate is roughly known, the size is that for 50%, which needs the most.
        read_daily(arm_size_for(if(control_mature >= 30, rate(control_retained, control_mature), 0.5), min_effect, comparisons)) as needed,
        case
            when mature >= needed then 0
            when subscribers >= needed then (epoch(due_times[needed - mature]) - epoch(or_now(as_of))) / 86400
            else (needed - subscribers) * recent_days / nullif(recent, 0) + horizon
        end as own_wait
    from beside_control
),
judged as (
    select
        *,
        single_p * (comparisons - row_number() over (partition by app_id, experiment, segment order by single_p nulls last, variant) + 1) as holm_step,
        max(own_wait) filter (where control) over (partition by app_id, experiment, segment) as control_wait,
        case
            when split <> 'variant' then null
            when srm_p < 0.001 then 'sample ratio mismatch'
            when unconfirmed * 10 > mature or control_unconfirmed * 10 > control_mature then 'over a tenth unconfirmed'
        end as flaw,
        case
            when flaw is not null then 'invalid'
            when split = 'variant' and control is not true then lift_verdict(retained, mature, control_retained, control_mature, min_effect, comparisons)
        end as verdict
    from tested
)
select
    experiment,
    nullif(segment, '') as segment,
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
    mean_revenue::decimal(18, 4) as revenue_per_subscriber,
    (mean_revenue - mean_margin(revenue_variance, mature))::decimal(18, 4) as revenue_low,
    (mean_revenue + mean_margin(revenue_variance, mature))::decimal(18, 4) as revenue_high,
    revenue_gain::decimal(18, 4) as revenue_lift,
    (revenue_gain - gain_margin)::decimal(18, 4) as revenue_lift_low,
    (revenue_gain + gain_margin)::decimal(18, 4) as revenue_lift_high,
    reporting_currency() as currency,
    unconverted,
    unpriced,
    lift,
    case when lift - margin is not null then greatest(lift - margin, -1) end as lift_low,
    case when lift + margin is not null then least(lift + margin, 1) end as lift_high,
    case when single_p is not null then least(1, max(holm_step) over (partition by app_id, experiment, judged.segment order by single_p)) end as p_value,
    srm_p,
    verdict,
    coalesce(flaw, case
        when split <> 'variant' then 'a segment is exploratory, and gets no verdict'
        when not control and least(mature, control_mature) < 100 then 'under 100 mature subscribers in an arm'
    end) as reason,
    case when split = 'variant' then needed end as sample_size,
    case when verdict = 'undecided' and own_wait + control_wait is not null then ceil(greatest(own_wait, control_wait))::bigint end as days_to_go,
    app_id
from judged
order by experiment, app_id, segment, control desc, variant;

-- One row: what an experiment needs, before it starts.
create macro experiment_plan(control_rate, effect, variants, per_day, horizon) as table
select
    arm_size_for(control_rate::double, effect::double, variants - 1) as per_arm_read_once,
    read_daily(per_arm_read_once) as per_arm_read_daily,
    (ceil(per_arm_read_daily * variants / nullif(per_day, 0)) + horizon)::bigint as days;
