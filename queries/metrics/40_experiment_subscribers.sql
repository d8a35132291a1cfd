-- One row per experiment and subscriber, clocked from the first request. Later requests, faults and ignored offers
-- change nothing: the subscriber stays in the variant first assigned.
create macro assignments(as_of, horizon, env, app) as table
select
    app_id,
    experiment,
    subscriber,
    variant,
    product_id,
    locale,
    requested_at as assigned_at,
    requested_at + to_days(horizon) as due_at,
    due_at <= as_of as is_mature
from decisions
where experiment is not null and requested_at <= as_of and environment = env and (app is null or app_id = app)
qualify row_number() over (partition by app_id, experiment, subscriber order by requested_at, request_id) = 1;

-- The named table of assignments, with where each mature subscriber stood at the horizon, and what they paid until then.
-- Refunds stop there too, so that early and late subscribers are measured alike.
create macro outcomes_of(assignments_name, as_of, env, app) as table
-- Joining by a number, and with few columns, keeps a million subscribers in memory.
with numbered as materialized (
    select *, row_number() over () as entry from query_table(assignments_name)
),
mature as not materialized (
    select entry, app_id, subscriber, assigned_at, due_at from numbered where is_mature
),
-- Most of a history is over before its assignment. Dropping that by a hash, which is small, keeps the joins off the disk.
sieve as not materialized (
    select hash(subscriber) as mark, assigned_at as since from numbered where is_mature
),
late_periods as (
    from periods(as_of, env, app) semi join sieve on hash(subscriber) = mark and coalesce(next_purchased_at, 'infinity'::timestamp) >= since
),
late_states as (
    from states(as_of, env, app) semi join sieve on hash(subscriber) = mark and coalesce(superseded_at, 'infinity'::timestamp) >= since
),
offers as (
    select app_id, experiment, list(offer) as offered from experiment_variants where environment = env group by all
),
nearby as materialized (
    select
        entry, place, product_id, offer, currency, price, purchased_at, next_purchased_at, outcome, recovered,
        purchased_at > due_at as is_later,
        purchased_at <= due_at and coalesce(next_purchased_at > due_at, true) as is_last,
        purchased_at < assigned_at and ends_at >= assigned_at as was_running,
        purchased_at between assigned_at and due_at as is_within,
        ends_at > due_at as lasts,
        reason is distinct from 'PURCHASE' and not recovered as is_renewal,
        offer_kind in ('promotional', 'retention') as is_offered,
        price - if(refunded_at <= due_at, refunded, 0) as amount
    from late_periods
    join mature using (app_id, subscriber)
),
last_period as (
    select entry, lasts as covered, purchased_at as last_purchased_at, outcome as last_outcome, next_purchased_at from nearby where is_last
),
period_before as (
    select entry, offer as offer_before from nearby where was_running and offer is not null
),
period_after as (
    select entry, arg_min(recovered, place) as recovered_later, arg_min(is_renewal, place) as renewed_later from nearby where is_later group by entry
),
bought as (
    select
        entry,
        list(offer) filter (where is_offered) as offers_taken,
        list(product_id) as products_bought,
        list({currency: currency, purchased_at: purchased_at, price: price, amount: amount}) as purchases
    from nearby
    where is_within
    group by entry
),
told as (
    select
        entry,
        arg_max(s.auto_renew, s.sequence) filter (where s.signed_at <= due_at) as auto_renew,
        arg_max(s.status, s.sequence) filter (where s.signed_at <= due_at) as status,
        max(s.signed_at) filter (where s.signed_at <= due_at) as told_at,
        arg_max_null(s.renews_at, s.sequence) filter (where s.signed_at <= due_at and s.status_from_apple) as renews_at,
        arg_max_null(s.grace_ends_at, s.sequence) filter (where s.signed_at <= due_at) as grace_ends_at,
        arg_max_null(s.next_product_id, s.sequence) filter (where s.signed_at <= due_at) as next_product,
        arg_max_null(s.next_product_id, s.sequence) filter (where s.signed_at < assigned_at) as next_product_before,
        arg_max_null(s.next_offer, s.sequence) filter (where s.signed_at < assigned_at) as next_offer_before,
        arg_min(s.notification_type is null and s.status_from_apple and not s.auto_renew, s.sequence) filter (where s.signed_at > due_at) as polled_off,
        -- An offer taken in mid-period shows in the renewal info before any transaction carries it.
        list(s.next_offer) filter (where s.signed_at between assigned_at and due_at and s.next_offer_kind in ('promotional', 'retention')) as offers_booked
    from late_states as s
    join mature using (app_id, subscriber)
    group by entry
),
judged as (
    select
        *,
        -- A statement from before the latest purchase is out of date.
        coalesce(told_at >= last_purchased_at - interval 1 day, true) as word_is_current,
        case
            when word_is_current and not auto_renew then false
            -- A poll found renewal off, and no notification or later purchase says since when.
            when covered and polled_off and next_purchased_at is null then null
            when covered then true
            when word_is_current and status = 'grace_period' then coalesce(grace_ends_at > due_at, true)
            when word_is_current and status in ('expired', 'billing_retry', 'revoked') then false
            when word_is_current and status = 'active' and renews_at > due_at and last_outcome is distinct from 'lapsed' then true
            when last_outcome in ('lapsed', 'retrying') or last_outcome = 'continued' and recovered_later then false
            when renewed_later then true
        end as stayed
    from numbered
    left join last_period using (entry)
    left join period_before using (entry)
    left join period_after using (entry)
    left join bought using (entry)
    left join told using (entry)
    left join offers using (app_id, experiment)
)
select
    entry, app_id, experiment, subscriber, variant, product_id, locale, assigned_at, due_at, is_mature,
    -- Leaving always brings a notification, so silence counts as staying.
    is_mature and coalesce(stayed, true) as is_retained,
    is_mature and stayed is null as is_unconfirmed,
    len(list_filter(list_concat(offers_taken, offers_booked),
        lambda o: list_contains(offered, o) and o is distinct from offer_before and o is distinct from next_offer_before)) > 0 as accepted_offer,
    len(list_filter(list_append(products_bought, next_product),
        lambda p: p <> product_id and p is distinct from next_product_before)) > 0 as switched_plan,
    purchases
from judged;

-- One row per experiment and mature subscriber.
create macro experiment_outcomes(as_of, horizon, env, app) as table
with assigned as (from assignments(as_of, horizon, env, app))
select * exclude (entry, is_mature, purchases) from outcomes_of('assigned', as_of, env, app) where is_mature;
