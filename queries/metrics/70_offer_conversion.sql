-- Of the redemptions that ended in the window, those that went on to the standard price, out of those that converted,
-- lapsed or are in billing retry. The limits are a 95% Wilson interval. A new pay-as-you-go offer reads low, since its
-- leavers end first.
create macro offer_conversion(
    as_of := null, days := 30, env := 'Production', app := null, kind := 'offer_code', split := 'offer', origin := 'auto'
) as table
with chosen as materialized (
    from chosen_source(or_now(as_of), days, env, app, kind, origin)
),
tallies as (
    select
        'notifications' as source, app_id, offer, product_id,
        count(*) filter (where is_eligible(state)) as eligible,
        count(*) filter (where state = 'converted') as converted,
        count(*) filter (where state = 'retrying') as retrying,
        count(*) filter (where state = 'lapsed') as lapsed,
        count(*) filter (where state = 'moved') as moved,
        count(*) filter (where state = 'unconfirmed') as unconfirmed
    from redemptions(or_now(as_of), env, app)
    where offer_kind = kind and state <> 'running' and ends_at > or_now(as_of) - to_days(days)
    group by all
    union all by name
    select 'subscriber-report' as source, app_id, offer, product_id, count(*) as eligible, count(*) filter (where is_converted) as converted
    from subscriber_redemptions(or_now(as_of), env, app, kind)
    where is_due and due_on >= first_day(or_now(as_of), days)
    group by all
    union all by name
    select 'event-report' as source, * from event_tallies(or_now(as_of), days, env, app, kind)
),
-- An offer that does not renew cannot convert: it has no rate, and is left out of the total.
marked as (
    select t.*, coalesce(renews, true) as renews
    from tallies as t
    left join offer_terms(kind) as o on (o.app_id, o.product_id) = (t.app_id, t.product_id) and o.offer = t.offer
    semi join chosen using (source)
),
counted as (
    select
        grouping(app_id, offer, product_id) > 0 as is_total,
        app_id,
        offer,
        product_id,
        coalesce(sum(columns('^(eligible|converted)$')), 0)::bigint,
        sum(columns('^(retrying|lapsed|moved|unconfirmed|late_conversions)$'))::bigint,
        -- Cancellations without a name cannot be told from those of introductory offers, so such a line has no rate.
        bool_and(source = 'event-report' and offer is not distinct from '(unattributed)') is not true and bool_and(renews) is not false as has_rate
    from marked
    where renews or split <> 'total'
    group by grouping sets ((app_id, offer, product_id), ())
)
select
    offer,
    product_id,
    eligible,
    converted,
    case when has_rate then rate(converted, eligible) end as conversion_rate,
    case when has_rate then wilson_limit(converted, eligible, -1) end as rate_low,
    case when has_rate then wilson_limit(converted, eligible, 1) end as rate_high,
    coalesce(columns('^(retrying|lapsed|moved|unconfirmed)$'), if(estimate, null, 0)),
    late_conversions,
    source,
    estimate,
    missing_days,
    coalesce(app_id, app) as app_id
from counted, chosen
where is_total = (split = 'total')
order by eligible desc, offer, product_id, app_id;
