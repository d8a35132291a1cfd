-- One row per offer and product, over redemptions that began in the window.
--
-- A redemption is pending until the offer's full length has passed, even if the subscriber has already left: counting
-- early leavers while those who stay still wait would bias the rate.
create macro top_campaigns(as_of := now()::timestamp, days := 30, env := 'Production', app := null, kind := 'offer_code', sort := 'redemptions') as table
with cohort as (
    select *, began_at + to_milliseconds(max(length_ms) over (partition by app_id, offer, product_id)) > as_of as is_pending
    from redemptions(as_of, env, app)
    where offer_kind = kind
    qualify began_at > as_of - to_days(days)
),
counted as (
    select
        app_id,
        offer,
        product_id,
        count(*) as redemptions,
        count(*) filter (where is_pending) as pending,
        count(*) filter (where not is_pending and is_eligible(state)) as eligible,
        count(*) filter (where not is_pending and state = 'converted') as converted,
        count(*) filter (where not is_pending and state = 'retrying') as retrying,
        count(*) filter (where not is_pending and state = 'running') as running,
        count(*) filter (where not is_pending and state = 'moved') as moved,
        count(*) filter (where not is_pending and state = 'unconfirmed') as unconfirmed
    from cohort
    group by all
),
-- Someone who redeemed twice still paid only once.
redeemers as (
    select app_id, offer, product_id, subscriber, min(first_place) as first_place from cohort group by all
),
by_currency as (
    select
        r.app_id,
        r.offer,
        r.product_id,
        p.currency,
        sum(at_rate(p.price - p.refunded, p.fx)) as revenue,
        sum(p.price - p.refunded) filter (where p.fx is null) as without_rate,
        count(*) filter (where p.price is null) as unpriced
    from redeemers as r
    join payments(as_of, env, app) as p on (p.app_id, p.subscriber) = (r.app_id, r.subscriber) and p.place >= r.first_place
    group by all
),
earned as (
    select app_id, offer, product_id, sum(revenue) as revenue, list_amounts(without_rate, currency) as unconverted, sum(unpriced)::bigint as unpriced
    from by_currency
    group by app_id, offer, product_id
)
select
    c.offer,
    c.product_id,
    redemptions,
    pending,
    eligible,
    converted,
    rate(converted, eligible) as conversion_rate,
    wilson_limit(converted, eligible, -1) as rate_low,
    wilson_limit(converted, eligible, 1) as rate_high,
    revenue,
    reporting_currency() as currency,
    unconverted,
    unpriced,
    retrying,
    running,
    moved,
    unconfirmed,
    'notifications' as source,
    c.app_id
from counted as c
join earned as e on (e.app_id, e.product_id) = (c.app_id, c.product_id) and e.offer is not distinct from c.offer
order by
    case sort when 'conversion' then rate_low when 'revenue' then revenue::double else redemptions end desc nulls last,
    if(sort = 'conversion', eligible, redemptions) desc, c.offer, c.product_id, c.app_id;
