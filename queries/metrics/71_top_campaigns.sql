-- One row per offer and product, from notifications, over redemptions that began in the window.
--
-- A redemption is pending until the offer's full length has passed, even if the subscriber has already left: counting
-- early leavers while those who stay still wait would bias the rate. The length is the catalog's, or else the
-- longest seen.
create macro notified_campaigns(as_of, days, env, app, kind) as table
with cohort as (
    select r.*, began_at + coalesce(o.length, to_milliseconds(max(length_ms) over (partition by r.app_id, r.offer, r.product_id))) > as_of as is_pending
    from redemptions(as_of, env, app) as r
    left join offer_terms(kind) as o on (o.app_id, o.product_id) = (r.app_id, r.product_id) and o.offer is not distinct from r.offer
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
    where p.purchased_at > as_of - to_days(days)
    group by all
),
earned as (
    select app_id, offer, product_id, sum(revenue) as revenue, list_amounts(without_rate, currency) as unconverted, sum(unpriced)::bigint as unpriced
    from by_currency
    group by app_id, offer, product_id
)
select c.*, revenue, unconverted, unpriced
from counted as c
join earned as e on (e.app_id, e.product_id) = (c.app_id, c.product_id) and e.offer is not distinct from c.offer;

-- The same from the subscriber report. A refund line has a negative price, and 0 units if it is partial.
create macro subscriber_campaigns(as_of, days, env, app, kind) as table
with cohort as (
    from subscriber_redemptions(as_of, env, app, kind) where began_on >= first_day(as_of, days)
),
paid as (
    select
        app_id, subscriber_id, group_id, customer_currency as currency,
        if(is_refund, coalesce(purchase_date, event_date), event_date) as bought_on,
        if(is_refund, -1, 1) * abs(customer_price) * greatest(abs(units), 1) as amount
    from subscriber_lines(as_of, env, app)
),
by_currency as (
    select
        c.app_id, c.offer, c.product_id, p.currency,
        sum(at_rate(amount, factor(p.currency, amount, r.fx))) as revenue,
        sum(amount) filter (where factor(p.currency, amount, r.fx) is null) as without_rate
    from cohort as c
    join paid as p on (p.app_id, p.subscriber_id, p.group_id) = (c.app_id, c.subscriber_id, c.group_id) and p.bought_on >= c.began_on
    asof left join fx_rates() as r on r.currency = p.currency and r.date <= p.bought_on
    group by all
)
select
    app_id, offer, product_id, count(*) as began, count(*) filter (where not is_due) as pending, count(*) filter (where is_due) as eligible,
    count(*) filter (where is_due and is_converted) as converted
from cohort
group by all
union all by name
select app_id, offer, product_id, sum(revenue) as revenue, list_amounts(without_rate, currency) as unconverted
from by_currency
group by app_id, offer, product_id;

-- One row per offer and product, with Tenure's one-time codes that could be redeemed at some time in the window, and
-- those that it handed out in the window. Apple does not say which code was redeemed, so these stand beside the
-- redemptions, which also come from custom codes and from codes handed out before.
create macro code_funnel(as_of, days, env, app) as table
select app_id, offer, product_id, sum(made) as codes_made, sum(handed_out) as codes_handed_out
from (
    select app_id, environment, offer, product_id, codes as made, 0 as handed_out from code_batches
    where stocked_at <= as_of and least(pacific_midnight(expires_on), deactivated_at) > as_of - to_days(days)
    union all
    select app_id, environment, offer, product_id, 0, codes from code_handouts where handed_out_at <= as_of and handed_out_at > as_of - to_days(days)
)
where environment = env and (app is null or app_id = app)
group by all;

-- The redemptions that began in the window, by offer and product, and all that those subscribers have paid since, less
-- refunds. A redemption is pending until the offer's full length has passed. Codes made and handed out are Tenure's
-- one-time codes, while redemptions count every code. From the event report, conversion is that of other people than
-- the redemptions beside it, and there is no revenue.
create macro top_campaigns(
    as_of := null, days := 30, env := 'Production', app := null, kind := 'offer_code', sort := 'redemptions', origin := 'auto'
) as table
with chosen as materialized (
    from chosen_source(or_now(as_of), days, env, app, kind, origin)
),
reported as (
    select source as counted_in, app_id, offer, product_id, sum(redemptions) as redemptions
    from reported_redemptions(or_now(as_of), days, env, app, kind, false)
    group by all
),
parts as (
    select 'notifications' as source, * from notified_campaigns(or_now(as_of), days, env, app, kind)
    union all by name
    select 'subscriber-report' as source, * from subscriber_campaigns(or_now(as_of), days, env, app, kind)
    union all by name
    select 'subscriber-report' as source, * from reported where counted_in = 'redemption-report'
    union all by name
    select 'event-report' as source, * exclude (lapsed, late_conversions) from event_tallies(or_now(as_of), days, env, app, kind)
    union all by name
    select 'event-report' as source, * from reported
    union all by name
    select source, f.* from code_funnel(or_now(as_of), days, env, app) as f, chosen where kind = 'offer_code'
),
campaigns as (
    select
        source, app_id, offer, product_id,
        coalesce(max(redemptions), max(began), 0)::bigint as redemptions,
        coalesce(max(columns('^(eligible|converted)$')), 0)::bigint,
        max(columns('^(pending|retrying|running|moved|unconfirmed|unpriced|codes_made|codes_handed_out)$'))::bigint,
        max(columns('^(revenue|unconverted)$')),
        (source <> 'event-report' or offer is distinct from '(unattributed)') and bool_and(renews) is not false as has_rate
    from parts
    left join offer_terms(kind) using (app_id, product_id, offer)
    group by source, app_id, offer, product_id
)
select
    offer,
    product_id,
    codes_made,
    codes_handed_out,
    redemptions,
    pending,
    eligible,
    converted,
    case when has_rate then rate(converted, eligible) end as conversion_rate,
    case when has_rate then wilson_limit(converted, eligible, -1) end as rate_low,
    case when has_rate then wilson_limit(converted, eligible, 1) end as rate_high,
    revenue,
    reporting_currency() as currency,
    unconverted,
    unpriced,
    retrying,
    running,
    moved,
    unconfirmed,
    source,
    estimate,
    missing_days,
    app_id
from campaigns
join chosen using (source)
order by
    case sort when 'conversion' then rate_low when 'revenue' then revenue::double else redemptions end desc nulls last,
    if(sort = 'conversion', eligible, redemptions) desc, offer, product_id, app_id;
