-- Offer conversion from Apple's reports alone. No report says who was eligible to convert, so these are estimates.

-- An introductory offer has no name, even where its line carries that of a code stacked on it.
create macro campaign_name(kind, name) as case when kind <> 'introductory' then coalesce(name, '(unattributed)') end;

-- The window rate: one row per offer and product, over events dated in the window. Those who cancel out of billing retry
-- are not counted again, and a first standard payment that came late is kept beside the conversions.
create macro event_tallies(as_of, days, env, app, kind) as table
with counted as (
    select
        app_id,
        campaign_name(kind, offer) as offer,
        product_before as product_id, -- an upgrade is credited to the plan that the offer was on
        sum(if(class = 'conversion' and offer_kind = kind, quantity, 0)) as converted,
        sum(if(class in ('billing_retry', 'grace') and offer_kind = kind, quantity, 0)) as retrying,
        sum(if(class = 'cancel' and not after_failure and before_standard_price and coalesce(offer_kind, campaign_kind) = kind, quantity, 0)) as lapsed,
        sum(if(class = 'recovery' and offer_kind is null and campaign_kind = kind and consecutive_paid_periods = 1, quantity, 0)) as late_conversions
    from report_events(first_day(as_of, days), as_of::date, env, app)
    group by all
)
select *, converted + retrying + lapsed as eligible from counted where eligible + late_conversions > 0;

-- One row per line of the subscriber report up to as_of. kind is NULL on a line at the standard price.
create macro subscriber_lines(as_of, env, app) as table
select
    l.*,
    coalesce(subscription_group_id, 0) as group_id,
    coalesce(lower(refund) = 'yes' or customer_price < 0, false) as is_refund,
    case when subscription_offer_type is not null then if(subscription_offer_name is null, 'introductory', k.kind) end as line_kind
from report_lines('subscriber_report', env, app) as l
left join named_offer_kinds() as k on (k.app_id, k.subscription_apple_id) = (l.app_id, l.subscription_apple_id) and k.offer = l.subscription_offer_name
where event_date <= as_of::date;

-- The cohort rate: one row per subscriber id, group and offer.
create macro subscriber_redemptions(as_of, env, app, kind) as table
with lines as (
    from subscriber_lines(as_of, env, app)
),
starts as (
    select
        app_id,
        subscriber_id,
        group_id,
        campaign_name(kind, subscription_offer_name) as offer,
        min(event_date) as began_on,
        arg_min(product_id, (event_date, product_id)) as product_id,
        (began_on + try_cast(arg_min(subscription_offer_duration, (event_date, line)) as interval))::date as due_on
    from lines
    where line_kind = kind and not is_refund
    group by app_id, subscriber_id, group_id, offer
)
select
    s.*,
    coalesce(due_on <= last_report_day(as_of), false) as is_due,
    count(l.event_date) > 0 as is_converted
from starts as s
left join lines as l
    on (l.app_id, l.subscriber_id, l.group_id) = (s.app_id, s.subscriber_id, s.group_id)
    and l.event_date > s.began_on and l.event_date <= s.due_on + 60
    and l.subscription_offer_type is null and l.customer_price > 0 and not l.is_refund
group by all;

-- One row per line that counts redemptions in the window. They come from the redemption report if it has any and the
-- question allows, and else from the events that enter an offer; never from both.
create macro reported_redemptions(as_of, days, env, app, kind, need_device) as table
with direct as (
    select app_id, offer_reference_name as offer, product_id, offer_code as custom_code, territory, null::varchar as device, redemptions, 'redemption-report' as source
    from report_lines('redemption_report', env, app)
    where kind = 'offer_code' and not need_device and date between first_day(as_of, days) and as_of::date
)
from direct
union all
select
    app_id, campaign_name(kind, offer), product_id,
    -- For a one-time code this column repeats the offer's name.
    case when kind = 'offer_code' then nullif(promotional_offer_id, offer) end,
    country, device, quantity, 'event-report'
from report_events(first_day(as_of, days), as_of::date, env, app)
anti join direct using (app_id)
where enters_offer(class) and offer_kind = kind;

-- The source of an offer report: the one asked for, or with 'auto' the first that knows any offer of the kind.
create macro offer_source(as_of, env, app, kind, wanted) as
    case
        when wanted <> 'auto' then wanted
        when exists (
            from store.transaction_versions
            where offer_kind_of(offer_type) = kind and purchased_at <= as_of and environment = env and (app is null or app_id = app)
        ) then 'notifications'
        when exists (from subscriber_lines(as_of, env, app) where line_kind = kind) then 'subscriber-report'
        when exists (from report_lines('event_report', env, app) join event_meanings() using (event) where offer_kind = kind and event_date <= as_of::date)
            or kind = 'offer_code' and exists (from report_lines('redemption_report', env, app) where date <= as_of::date) then 'event-report'
        else 'notifications'
    end;

-- One row: the source, and how many days of its report the window lacks.
create macro chosen_source(as_of, days, env, app, kind, wanted) as table
with chosen as (
    select offer_source(as_of, env, app, kind, wanted) as source
)
select
    source,
    source <> 'notifications' as estimate,
    case source
        when 'subscriber-report' then (select count(*) from missing_report_days('subscriber', first_day(as_of, days), last_report_day(as_of)))
        when 'event-report' then (select count(*) from missing_report_days('event', first_day(as_of, days), last_report_day(as_of)))
    end as missing_days
from chosen;
