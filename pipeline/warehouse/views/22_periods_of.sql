-- V1 and early V2 notifications have no price. Such a period counts as paid unless it is marked as a free trial.
create or replace macro is_payment(amount, payment_mode) as not coalesce(amount = 0, payment_mode = 'FREE_TRIAL', false);

-- One row per paid or free period of a subscription, from the named tables of transactions and states, with what came
-- before and after it. Family members' copies and one-time purchases are left out.
--
-- Nothing here depends on the clock, so it can be stored; periods() turns sequel and retry_until into an outcome.
--   stint      numbers a subscriber's unbroken runs of access
--   run        numbers the runs of periods on one offer; a confirmed lapse ends one too
--   cohort_at  when the subscriber first paid, or else joined
create or replace macro store.periods_of(transactions_name, states_name) as table
with linked as (
    select
        app_id, environment, subscriber, product_id, reason, recovered, purchased_at, paid_at, first_purchased_at, expires_at, billed_until, upgraded,
        price, currency, storefront, offer_type, offer_kind, offer, offer_mode, revoked_at, refunded_at, refunded, billing_plan,
        transaction_id = subscriber as is_original,
        is_payment(price, offer_mode) as is_paid,
        row_number() over history as place,
        lag(offer) over history as previous_offer,
        lead(purchased_at) over history as next_purchased_at,
        lead(reason) over history as next_reason,
        lead(recovered) over history as next_recovered,
        lead(is_payment(price, offer_mode)) over history as next_is_paid,
        lead(offer_type) over history as next_offer_type,
        lead(offer) over history as next_offer,
        -- least ignores NULL.
        least(expires_at, revoked_at, next_purchased_at) as ends_at,
        coalesce(revoked_at = ends_at, false) as cut_short,
        coalesce(next_purchased_at <= ends_at + interval 1 day, false) as seamless
    from query_table(transactions_name)
    where is_subscription and not family_shared
    window history as (partition by app_id, environment, subscriber order by purchased_at, upgraded desc, expires_at, transaction_id)
),
-- What Apple said between a period's start and the next one's. A renewal can be announced a day before it starts.
word as (
    select
        p.app_id,
        p.environment,
        p.subscriber,
        p.place,
        bool_or(s.status in ('expired', 'revoked')) filter (where s.signed_at > p.purchased_at) as expired,
        bool_or(s.status in ('billing_retry', 'grace_period')) filter (where s.signed_at > p.purchased_at) as failed,
        max(s.grace_ends_at) filter (where s.status = 'grace_period' and s.grace_ends_at > p.ends_at) as grace_ends_at,
        min(s.signed_at) filter (where s.status in ('expired', 'revoked') and s.signed_at > p.purchased_at) as expired_at,
        bool_or(s.status = 'expired' and s.expiration_intent = 2) filter (where s.signed_at > p.purchased_at) as gave_up,
        arg_max(s.status in ('billing_retry', 'grace_period'), s.sequence) as retrying,
        not arg_max(s.bills_again, s.sequence) as cancelled
    from linked as p
    join query_table(states_name) as s
        on (s.app_id, s.environment, s.subscriber) = (p.app_id, p.environment, p.subscriber)
        and s.signed_at >= p.purchased_at - interval 1 day
        and s.signed_at < coalesce(p.next_purchased_at, 'infinity'::timestamp)
    where not p.seamless
    group by all
),
followed as (
    select
        p.* exclude (next_reason, next_recovered, seamless),
        coalesce(w.failed or w.gave_up or next_recovered, false) as billing_failed,
        -- Access goes on through grace, and through a gap of under a day.
        case
            when seamless then next_purchased_at
            when cut_short or w.grace_ends_at is null then ends_at
            else greatest(ends_at, least(w.grace_ends_at, w.expired_at, next_purchased_at))
        end as access_ends_at,
        access_ends_at is not distinct from next_purchased_at as goes_on,
        case
            when seamless then 'continued'
            when next_purchased_at is not null then case
                when next_recovered and next_purchased_at <= ends_at + interval 60 days then 'continued'
                when cut_short or w.expired or next_reason = 'PURCHASE' then 'lapsed'
                -- After a gap, an automatic renewal can only be a recovery, even if its notifications were lost.
                when next_purchased_at <= ends_at + interval 60 days and (w.failed or next_reason = 'RENEWAL') then 'continued'
                when next_reason = 'RENEWAL' and not (next_recovered or coalesce(w.failed, false)) then 'unknown'
                else 'lapsed'
            end
            when revoked_at is not null or w.expired or w.cancelled or w.retrying then 'lapsed'
            else 'unknown'
        end as sequel,
        case when next_purchased_at is null and revoked_at is null and w.retrying and w.expired is not true
            then ends_at + to_days(if(billing_plan = 'MONTHLY', 90, 60)) end as retry_until
    from linked as p
    left join word as w using (app_id, environment, subscriber, place)
)
select
    *,
    count(*) filter (where not goes_on) over earlier as stint,
    count(*) filter (where next_offer_type is distinct from offer_type or next_offer is distinct from offer or sequel = 'lapsed') over earlier as run,
    max(place) filter (where is_paid) over earlier is not null as paid_before,
    coalesce(max(place) filter (where is_paid) over earlier > coalesce(max(place) filter (where not goes_on) over earlier, 0), false) as paid_in_stint,
    coalesce(min(purchased_at) filter (where is_paid) over whole, min(purchased_at) over whole) as cohort_at
from followed
window
    earlier as (partition by app_id, environment, subscriber order by place rows between unbounded preceding and 1 preceding),
    whole as (partition by app_id, environment, subscriber order by place rows between unbounded preceding and unbounded following);
