-- One row per offer and product, split further as far as the reports tell: 'all' by code, territory and, where the
-- events are the source, device.
create macro redemption_counts(as_of := null, days := 30, env := 'Production', app := null, kind := 'offer_code', split := 'all') as table
select
    offer,
    product_id,
    case when split in ('all', 'code') then custom_code end as custom_code,
    case when split in ('all', 'territory') then territory end as territory,
    case when split in ('all', 'device') then device end as device,
    sum(redemptions)::bigint as redemptions,
    source,
    app_id
from reported_redemptions(or_now(as_of), days, env, app, kind, split = 'device')
group by all
order by redemptions desc, offer, product_id, custom_code, territory, device, app_id;

-- One row per offer, product and reason, dated when the last period ran out. The offer is the last one that the
-- subscriber had; during_offer counts those who never paid the standard price after it.
create macro cancellations(as_of := null, days := 30, env := 'Production', app := null) as table
select
    offer,
    campaign_kind as offer_kind,
    product_id,
    -- Apple's letter case varies.
    upper(left(cancellation_reason, 1)) || substr(replace(plain_words(cancellation_reason), 'cancelled', 'canceled'), 2) as reason,
    sum(quantity)::bigint as cancellations,
    sum(if(before_standard_price and coalesce(offer, campaign_kind) is not null, quantity, 0))::bigint as during_offer,
    app_id
from report_events(first_day(or_now(as_of), days), or_now(as_of)::date, env, app)
where class = 'cancel'
group by all
order by cancellations desc, offer, offer_kind, product_id, reason, app_id;
