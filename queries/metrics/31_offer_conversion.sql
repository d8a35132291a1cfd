-- One row per offer and product, or one in all, over redemptions that ended in the window.
create macro offer_conversion(as_of := now()::timestamp, days := 30, env := 'Production', app := null, kind := 'offer_code', split := 'offer') as table
with counted as (
    select
        grouping(app_id, offer, product_id) > 0 as is_total,
        offer,
        product_id,
        count(*) filter (where is_eligible(state)) as eligible,
        count(*) filter (where state = 'converted') as converted,
        count(*) filter (where state = 'retrying') as retrying,
        count(*) filter (where state = 'lapsed') as lapsed,
        count(*) filter (where state = 'moved') as moved,
        count(*) filter (where state = 'unconfirmed') as unconfirmed,
        app_id
    from redemptions(as_of, env, app)
    where offer_kind = kind and state <> 'running' and ends_at > as_of - to_days(days)
    group by grouping sets ((app_id, offer, product_id), ())
)
select
    offer,
    product_id,
    eligible,
    converted,
    rate(converted, eligible) as conversion_rate,
    wilson_limit(converted, eligible, -1) as rate_low,
    wilson_limit(converted, eligible, 1) as rate_high,
    retrying,
    lapsed,
    moved,
    unconfirmed,
    'notifications' as source,
    coalesce(app_id, app) as app_id
from counted
where is_total = (split = 'total')
order by eligible desc, offer, product_id, app_id;
