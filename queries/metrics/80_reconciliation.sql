-- Notifications beside Apple's reports. A start is a purchase that the customer made: a first one, a return or an
-- upgrade. A renewal is one that Apple made. Actives are counted at the end of the Pacific day, without billing retry
-- and grace. Redemptions are those of offer codes.

-- One row per day, product and measure, from notifications and polls.
create macro notified_counts(as_of, first_on, last_on, env, app) as table
with bought as (
    select
        app_id, product_id, paid_at, ends_at, refunded_at, upgraded,
        -- V1 gives no reason, but a first transaction has the subscriber's own id.
        coalesce(reason = 'PURCHASE', is_original or purchased_at <= first_purchased_at) is true as is_start,
        offer_kind = 'offer_code' and previous_offer is distinct from offer as is_redemption
    from periods(as_of, env, app)
    where greatest(paid_at, ends_at, refunded_at) >= pacific_midnight(first_on)
),
happened as (
    select app_id, product_id, paid_at as happened_at, if(is_start, 'starts', 'renewals') as measure from bought
    union all select app_id, product_id, paid_at, 'redemptions' from bought where is_redemption
    union all select app_id, product_id, refunded_at, 'refunds' from bought
    union all select app_id, product_id, ends_at, 'upgraded' from bought where upgraded
)
select app_id, product_id, pacific_day(hour) as day, measure, sum(in_hour)::bigint as notified
from (
    -- Time zones are slow, and a Pacific day is made of whole hours.
    select app_id, product_id, date_trunc('hour', happened_at) as hour, measure, count(*) as in_hour
    from happened
    where happened_at >= pacific_midnight(first_on) and happened_at < pacific_midnight(last_on + 1)
    group by all
)
group by all
union all
select app_id, product_id, day, 'actives', count(*)
from (select day, pacific_midnight(day + 1) as midnight from each_day(first_on, last_on))
join bought on paid_at < midnight and ends_at >= midnight
group by all;

-- One row per day and measure, with the report to read it from: NULL if none is known for that day.
create macro reports_to_compare(first_on, last_on) as table
with candidates(measure, report, preference) as (
    values ('starts', 'event', 1), ('starts', 'sales', 2), ('renewals', 'event', 1), ('renewals', 'sales', 2), ('refunds', 'event', 1),
        ('refunds', 'sales', 2), ('redemptions', 'redemption', 1), ('redemptions', 'event', 2), ('actives', 'subscription', 1)
),
known as (
    -- Apple also calls a report empty when it does not make it for this vendor or version. Codes do come in bursts.
    select report, report_date as day, if(report = 'redemption', bool_or(state = 'loaded') over (partition by report), state = 'loaded') as is_firm
    from report_days
    where frequency = 'DAILY' and state in ('loaded', 'empty')
)
select day, measure, arg_min(report, (not is_firm, preference)) filter (where is_firm is not null) as report
from each_day(first_on, last_on)
cross join candidates
left join known using (report, day)
group by all;

-- One row per report, day, product and measure. doubtful marks a count that the report cannot give exactly.
create macro reported_counts(first_on, last_on, env, app) as table
with events as (
    from report_events(first_on, last_on, env, app)
),
sellers as (
    select product_id as sku, min(app_id) as app_id from store.transaction_versions where environment = 'Production' group by all
),
sales as (
    select coalesce(s.app_id, sellers.app_id) as seller, s.*
    from sales_report as s left join sellers using (sku)
    where product_type_identifier like 'IAY%' and report_date between first_on and last_on and env = 'Production'
        and if(app is null, coalesce(list_contains(configured_apps(), seller), true), seller = app)
),
lines(report, app_id, product_id, is_tied, day, measure, amount, doubtful) as (
    select 'event', app_id, product_id, is_tied, event_date, case
        when class in ('start', 'reactivation') or is_upgrade and class in ('plan_change', 'conversion', 'move', 'offer_renewal') then 'starts'
        when class in ('renewal', 'conversion', 'offer_renewal', 'move', 'recovery', 'plan_change') then 'renewals'
        when class = 'refund' then 'refunds'
        when class = 'unknown' then 'unknown'
    end, quantity, false
    from events
    union all
    select 'event', app_id, product_id, is_tied, event_date, 'redemptions', quantity, class = 'recovery'
    from events where enters_offer(class) and offer_kind = 'offer_code'
    union all
    -- A line of partial refunds has 0 units, and stands for at least one.
    select 'sales', seller, sku, true, report_date,
        case when units < 0 or customer_price < 0 then 'refunds' when lower(subscription) = 'new' then 'starts' else 'renewals' end,
        if(customer_price < 0, greatest(abs(units), 1), abs(units)), units = 0
    from sales
    union all
    select 'redemption', app_id, product_id, is_tied, date, 'redemptions', redemptions, false from report_lines('redemption_report', env, app)
    union all
    select 'subscription', app_id, product_id, is_tied, report_date, 'actives', list_sum([*columns('_subscriptions$|_win_back_offers$')]), false
    from report_lines('subscription_report', env, app)
)
select report, app_id, product_id, day, measure, sum(amount)::bigint as reported, bool_and(is_tied) as is_tied, bool_or(doubtful) as doubtful
from lines
where day between first_on and last_on and measure is not null
group by all;

-- What notifications count beside what Apple's reports count, by Pacific day, product and measure. The difference is
-- notifications less reports.
create macro reconciliation(as_of := null, days := 30, env := 'Production', app := null, shown := 'all') as table
-- A day more on each side shows what merely fell on the other side of midnight.
with sides as materialized (
    select null as report, *
    from notified_counts(pacific_midnight(last_report_day(or_now(as_of)) + 2), first_day(or_now(as_of), days) - 1, last_report_day(or_now(as_of)) + 1, env, app)
    union all by name
    from reported_counts(first_day(or_now(as_of), days) - 1, last_report_day(or_now(as_of)) + 1, env, app)
),
compared as (
    select
        day, app_id, product_id, measure, c.report,
        coalesce(sum(notified), 0)::bigint as notifications,
        case when c.report is not null then coalesce(sum(reported), 0)::bigint end as reports,
        notifications - reports as difference,
        bool_and(is_tied) is not false as is_tied,
        bool_or(doubtful) as doubtful
    from sides as s
    join reports_to_compare(first_day(or_now(as_of), days) - 1, last_report_day(or_now(as_of)) + 1) as c using (day, measure)
    where s.report is null or s.report = c.report
    group by day, app_id, product_id, measure, c.report
),
heard as (
    select app_id, pacific_day(min(signed_at)) as first_heard_on from store.notifications where environment = env and subscriber is not null group by all
),
circumstances as (
    select day, app_id, bool_or(measure = 'unknown') as has_unknown_events, bool_or(measure = 'upgraded') as has_upgrades, bool_or(not is_tied) as has_untied
    from sides
    group by all
),
explained as (
    select
        *,
        sum(difference) over (partition by app_id, product_id, measure order by day range between interval 1 day preceding and current row) = 0
            or sum(difference) over (partition by app_id, product_id, measure order by day range between current row and interval 1 day following) = 0 as is_shifted,
        day + 1 in (from missing_report_days('event', first_day(or_now(as_of), days), last_report_day(or_now(as_of)) + 2)) as lacks_next_file
    from compared
    left join heard using (app_id)
    left join circumstances using (day, app_id)
)
select
    day,
    product_id,
    measure,
    notifications,
    reports,
    difference,
    case
        when report is null then 'the report of this day is missing'
        when difference = 0 then null
        when not is_tied or has_untied and reports = 0 then 'an Apple ID is not tied to its product id; run catalog sync, or load a sales report'
        when is_shifted and measure <> 'actives' then 'timing: the sources put it on neighbouring days'
        when doubtful then if(report = 'sales', 'the sales report does not count partial refunds', 'a recovery onto an offer may not be a new redemption')
        when difference < 0 then case
            when first_heard_on is null or day <= first_heard_on then 'notifications had not begun to arrive; run backfill'
            when measure = 'refunds' and has_upgrades then 'an upgrade refunds unused time, which brings no refund notification'
            when measure = 'actives' then 'notifications are missing, or these have not renewed since they began; run backfill, with --ids for long plans'
            else 'notifications are missing; run backfill'
        end
        when report = 'event' and has_unknown_events then 'the report has unknown event names; see report event-names'
        when report = 'event' and lacks_next_file then 'some events of a day come in the next day''s file, which is not loaded'
        when measure = 'actives' then 'a refund or an upgrade was not notified; run backfill'
        when measure = 'redemptions' then 'an earlier period of the offer is missing, or the code waited behind another offer'
        else 'the report has less; Apple may restate it, so fetch this day again'
    end as likely_cause,
    report,
    app_id
from explained
where day between first_day(or_now(as_of), days) and last_report_day(or_now(as_of)) and (shown = 'all' or difference is distinct from 0)
    and (notifications > 0 or reports <> 0)
order by day, app_id, product_id, list_position(['starts', 'renewals', 'refunds', 'redemptions', 'actives'], measure);
