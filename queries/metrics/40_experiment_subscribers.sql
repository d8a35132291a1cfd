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

-- One row per mature row of the named table of assignments, with where the subscriber stood at the horizon, and what
-- they paid until then. Refunds stop there too, so that early and late subscribers are measured alike.
create macro outcomes_of(assignments_name, as_of, env, app) as table
with mature as (
    from query_table(assignments_name) where is_mature
),
offers as (
    select app_id, experiment, list(offer) as offered from experiment_variants where environment = env group by all
),
bought as (
    select
        app_id,
        experiment,
        subscriber,
        bool_or(p.purchased_at <= due_at and p.ends_at > due_at) as covered,
        max(p.purchased_at) filter (where p.purchased_at <= due_at) as last_purchased_at,
        arg_max_null(p.outcome, p.place) filter (where p.purchased_at <= due_at) as last_outcome,
        arg_max_null(p.next_purchased_at, p.place) filter (where p.purchased_at <= due_at) as next_purchased_at,
        arg_min_null(p.recovered, p.place) filter (where p.purchased_at > due_at) as recovered_later,
        arg_min_null(p.reason is distinct from 'PURCHASE' and not p.recovered, p.place) filter (where p.purchased_at > due_at) as renewed_later,
        arg_max_null(p.offer, p.place) filter (where p.purchased_at < assigned_at and p.ends_at >= assigned_at) as offer_before,
        list(p.offer) filter (where p.purchased_at between assigned_at and due_at and p.offer_kind in ('promotional', 'retention')) as offers_taken,
        list(p.product_id) filter (where p.purchased_at between assigned_at and due_at) as products_bought,
        list({currency: p.currency, purchased_at: p.purchased_at, price: p.price, amount: p.price - if(p.refunded_at <= due_at, p.refunded, 0)})
            filter (where p.purchased_at between assigned_at and due_at) as purchases
    from mature
    join periods(as_of, env, app) as p using (app_id, subscriber)
    where coalesce(p.next_purchased_at, 'infinity'::timestamp) >= assigned_at
    group by all
),
told as (
    select
        app_id,
        experiment,
        subscriber,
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
    from mature
    join states(as_of, env, app) as s using (app_id, subscriber)
    where coalesce(s.superseded_at, 'infinity'::timestamp) >= assigned_at
    group by all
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
    from mature
    left join bought using (app_id, experiment, subscriber)
    left join told using (app_id, experiment, subscriber)
    left join offers using (app_id, experiment)
)
select
    app_id,
    experiment,
    subscriber,
    variant,
    assigned_at,
    due_at,
    -- Leaving always brings a notification, so silence counts as staying.
    coalesce(stayed, true) as is_retained,
    stayed is null as is_unconfirmed,
    len(list_filter(list_concat(offers_taken, offers_booked),
        lambda o: list_contains(offered, o) and o is distinct from offer_before and o is distinct from next_offer_before)) > 0 as accepted_offer,
    len(list_filter(list_append(products_bought, next_product),
        lambda p: p <> product_id and p is distinct from next_product_before)) > 0 as switched_plan,
    purchases
from judged;

-- One row per experiment and mature subscriber.
create macro experiment_outcomes(as_of, horizon, env, app) as table
with assigned as (from assignments(as_of, horizon, env, app))
select * exclude (purchases) from outcomes_of('assigned', as_of, env, app);
