-- Realtime requests in the window, by kind of answer, by rule or by UTC day. An experiment's control gets the fallback.
-- Latency is time inside Tenure; Apple's 700 ms also covers the network.
create macro decision_summary(as_of := null, days := 30, env := 'Production', app := null, split := 'answer') as table
with keyed as (
    select
        case when split = 'day' then requested_at::date end as day,
        case when split = 'rule' then rule end as rule,
        case when split = 'rule' then variant end as variant,
        case when split in ('answer', 'rule') then response_type end as answer,
        case when split in ('answer', 'rule') then fallback_reason end as reason,
        response_type = 'fallback' as is_fallback, subscriber, latency_ms, app_id
    from decisions
    where requested_at > or_now(as_of) - to_days(days) and requested_at <= or_now(as_of) and environment = env and (app is null or app_id = app)
)
select
    day,
    rule,
    variant,
    answer as response_type,
    reason as fallback_reason,
    count(*) as requests,
    count(*) / sum(count(*)) over (partition by app_id) as share,
    count(distinct subscriber) as subscribers,
    count(*) filter (where is_fallback) as fallbacks,
    quantile_disc(latency_ms, 0.5) as p50_ms,
    quantile_disc(latency_ms, 0.95) as p95_ms,
    quantile_disc(latency_ms, 0.99) as p99_ms,
    max(latency_ms) as max_ms,
    app_id
from keyed
group by day, rule, variant, answer, reason, app_id
order by app_id, day, requests desc, rule, variant, answer, reason;

-- The retention snapshots, the one in force first, with the requests that each has answered.
create macro snapshot_history(as_of := null, env := 'Production', app := null) as table
select snapshot, published_at, snapshot = max(snapshot) over (partition by app_id) as in_force, note, restores, rules, messages, coalesce(requests, 0) as requests, app_id
from snapshots
left join (select app_id, environment, snapshot, count(*) as requests from decisions where requested_at <= or_now(as_of) group by 1, 2, 3) using (app_id, environment, snapshot)
where published_at <= or_now(as_of) and environment = env and (app is null or app_id = app)
order by app_id, snapshot desc;
