-- What `tenure status` shows of the warehouse: one row per fact about a source.
create macro data_status() as table
with facts as (
    select 1 as place, 'notifications' as source, lower(environment) || ' ' || app_id as item, count(*) as count,
        strftime(max(signed_at), '%Y-%m-%dT%H:%M:%SZ') as latest, null as note
    from notifications group by environment, app_id
    union all
    select 1, 'notifications', 'stored', 0, null, 'none yet; give Apple this server''s /apple/notifications URL'
    where not exists (from store.notifications)
    union all
    select 2, 'realtime', lower(environment) || ' ' || app_id, count(*), strftime(max(requested_at), '%Y-%m-%dT%H:%M:%SZ'), null
    from decisions group by environment, app_id
    union all
    select 3, report || ' report', 'days ' || state, count(*), max(report_date)::varchar, null
    from report_days where frequency = 'DAILY' group by report, state
    union all
    select 4, 'loader', 'set aside', count(*), null, case when count(*) > 0 then 'see the view set_aside' end
    from set_aside
)
select * exclude (place) from facts order by place, source, item;
