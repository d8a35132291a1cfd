-- What every metric starts from. Throughout, as_of cuts by event time, and app is an app id or NULL for all.

-- A report's as_of is NULL for now. DuckDB works a default out once, so now() there would be when the server started.
create macro or_now(t) as coalesce(t::timestamp, now()::timestamp);

create macro iso_time(t) as strftime(t, '%Y-%m-%dT%H:%M:%SZ');

-- One row per paid or free period of a subscription. Family members' copies and one-time purchases are left out.
create macro periods(as_of, env, app) as table
select
    *,
    row_number() over history as place,
    lead(purchased_at) over history as next_purchased_at,
    -- least ignores NULL.
    least(expires_at, revoked_at, next_purchased_at) as ends_at
from transactions_as_of(as_of)
where is_subscription and not family_shared and environment = env and (app is null or app_id = app)
window history as (partition by app_id, subscriber order by purchased_at, upgraded desc, expires_at, transaction_id);

-- One row per statement of a subscription's status.
create macro states(as_of, env, app) as table
from subscription_states
where signed_at <= as_of and environment = env and (app is null or app_id = app);

-- One row per period, with how it was followed:
--   continued  by the next period, within a day or by recovering from billing retry within 60 days
--   lapsed     by a break that Apple confirmed, whether or not the subscriber came back later
--   retrying   by a billing failure that is not settled yet
--   unknown    by silence, or by a gap that nothing explains
--   NULL       it has not ended
create macro period_outcomes(as_of, env, app) as table
with linked as (
    select
        *,
        lead(reason) over history as next_reason,
        lead(recovered) over history as next_recovered,
        coalesce(revoked_at = ends_at, false) as cut_short,
        coalesce(next_purchased_at <= ends_at + interval 1 day, false) as seamless
    from periods(as_of, env, app)
    window history as (partition by app_id, subscriber order by place)
),
-- What Apple said between a period's start and the next one's. A renewal can be announced a day before it starts.
word as (
    select
        p.app_id,
        p.subscriber,
        p.place,
        bool_or(s.status in ('expired', 'revoked')) filter (where s.signed_at > p.purchased_at) as expired,
        bool_or(s.status in ('billing_retry', 'grace_period')) filter (where s.signed_at > p.purchased_at) as failed,
        max(s.grace_ends_at) filter (where s.status = 'grace_period' and s.grace_ends_at > p.ends_at) as grace_ends_at,
        min(s.signed_at) filter (where s.status in ('expired', 'revoked') and s.signed_at > p.purchased_at) as expired_at,
        bool_or(s.status = 'expired' and s.expiration_intent = 2) filter (where s.signed_at > p.purchased_at) as gave_up,
        arg_max(s.status, s.sequence) as last_status,
        not arg_max(s.bills_again, s.sequence) as cancelled
    from linked as p
    join states(as_of, env, app) as s
        on (s.app_id, s.subscriber) = (p.app_id, p.subscriber)
        and s.signed_at >= p.purchased_at - interval 1 day
        and s.signed_at < coalesce(p.next_purchased_at, 'infinity'::timestamp)
    where not p.seamless
    group by all
)
select
    p.* exclude (next_reason, next_recovered, seamless),
    coalesce(w.failed or w.gave_up or next_recovered, false) as billing_failed,
    -- Access goes on through grace, and through a gap of under a day.
    case
        when seamless then next_purchased_at
        when cut_short or w.grace_ends_at is null then ends_at
        else greatest(ends_at, least(w.grace_ends_at, w.expired_at, next_purchased_at))
    end as access_ends_at,
    case
        when ends_at is null or ends_at > as_of then null
        when seamless then 'continued'
        when next_purchased_at is not null then case
            when next_recovered and next_purchased_at <= ends_at + interval 60 days then 'continued'
            when cut_short or w.expired or next_reason = 'PURCHASE' then 'lapsed'
            -- After a gap, an automatic renewal can only be a recovery, even if its notifications were lost.
            when next_purchased_at <= ends_at + interval 60 days and (w.failed or next_reason = 'RENEWAL') then 'continued'
            when next_reason = 'RENEWAL' and not (next_recovered or coalesce(w.failed, false)) then 'unknown'
            else 'lapsed'
        end
        when revoked_at is not null or w.expired then 'lapsed'
        when w.last_status in ('billing_retry', 'grace_period')
            and as_of <= ends_at + to_days(if(billing_plan = 'MONTHLY', 90, 60)) then 'retrying'
        when w.cancelled or w.last_status in ('billing_retry', 'grace_period') then 'lapsed'
        else 'unknown'
    end as outcome
from linked as p
left join word as w using (app_id, subscriber, place);
