-- How much each source has brought, how recently, and what is missing or could not be loaded.
create macro data_status() as table
with first_days as (
    select report, min(report_date) as first_on from report_days where frequency = 'DAILY' and state <> 'expired' group by all
),
gaps as (
    select report, day
    from first_days
    join each_day(date '2008-07-10', pacific_day(now()) - 1) on day >= first_on
    anti join (select report, report_date as day from report_days where frequency = 'DAILY' and state in ('loaded', 'empty')) using (report, day)
),
facts as (
    select 1 as place, 'notifications' as source, lower(environment) || ' ' || app_id as item, count(distinct hash(notification_id)) as count, iso_time(max(signed_at)) as latest, null as note
    from store.notifications group by environment, app_id
    union all
    select 1, 'notifications', 'stored', 0, null, 'none yet; give Apple this server''s /apple/notifications URL'
    where not exists (from store.notifications)
    union all
    select 2, 'realtime', lower(environment) || ' ' || app_id, count(*), iso_time(max(requested_at)), null
    from decisions group by environment, app_id
    union all
    select 3, job, lower(environment) || ' ' || app_id, count(*) filter (where done), iso_time(max(saved_at)),
        if(arg_max(done, (saved_at, done)), 'runs finished', 'the last run is unfinished; the next goes on from there')
    from store.checkpoints group by job, environment, app_id
    union all
    select 4, 'polls', lower(environment) || ' ' || app_id, count(distinct (subscriber, asked_at)), iso_time(max(asked_at)),
        nullif(count(distinct subscriber) filter (where not found), 0) || ' ids are unknown to Apple'
    from store.polls group by environment, app_id
    union all
    select 5, report || ' report', 'days ' || state, count(*), max(report_date)::varchar, null
    from report_days where frequency = 'DAILY' group by report, state
    union all
    select 5, report || ' report', 'missing days', count(*), max(day)::varchar,
        array_to_string(list(day order by day)[:5], ', ') || if(count(*) > 5, ', …', '')
    from gaps group by report
    union all
    select 5, 'event report', 'unknown event: ' || event, sum(quantity)::bigint, max(event_date)::varchar, 'map it under event_names in the configuration'
    from event_report join event_meanings() using (event) where class = 'unknown' group by event
    union all
    select 6, 'exchange rates', 'currencies', count(distinct currency), max(date)::varchar, null from exchange_rates having count(*) > 0
    union all
    select 6, 'exchange rates', 'payments without a rate', count(*), max(purchased_at)::date::varchar,
        string_agg(distinct currency, ' ' order by currency) || '; see `tenure rates --help`'
    from payments('infinity'::timestamp, 'Production', null) where fx is null and price is not null having count(*) > 0
    union all
    select 7, 'delivery', schedule || ' to ' || channel, arg_max(attempt, attempted_at), iso_time(max(attempted_at)), 'warning: failed: ' || arg_max(error, attempted_at)
    from deliveries where not manual group by schedule, channel having arg_max(state, attempted_at) = 'failed'
    union all
    select 7, 'loader', 'set aside', count(*), null, case when count(*) > 0 then 'see the view set_aside' end
    from set_aside
)
select * exclude (place) from facts order by place, source, item;

-- The last attempt to send each scheduled report, and alerts, to each channel. A failed one is tried again.
create macro last_deliveries() as table
select schedule, channel, state, due_at, attempted_at, attempt, manual, error
from deliveries
qualify row_number() over (partition by schedule, channel, manual order by attempted_at desc, attempt desc) = 1
order by schedule, channel, manual;
