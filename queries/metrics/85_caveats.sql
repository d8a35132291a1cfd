-- What a reader must know before trusting a result. Each macro gives one row per sentence, and none if all is well.

create macro loader_caveats() as table
select count(*) || ' events could not be loaded and are missing from every result; see the view set_aside' as caveat from set_aside having count(*) > 0;

create macro notification_caveats(as_of, days, env, app) as table
with counted as (
    select sum(notified) as notified, sum(reported) as reported
    from (
        -- A report covers all of its day, even if as_of is in the middle of it.
        select day, measure, null as report, notified, 0 as reported
        from notified_counts(greatest(as_of, pacific_midnight(last_report_day(as_of) + 1)), first_day(as_of, days), last_report_day(as_of), env, app)
        union all
        select day, measure, report, 0, reported from reported_counts(first_day(as_of, days), last_report_day(as_of), env, app)
    ) as s
    join reports_to_compare(first_day(as_of, days), last_report_day(as_of)) as c using (day, measure)
    where measure in ('starts', 'renewals') and c.report is not null and (s.report is null or s.report = c.report)
),
covered as (
    select least(
        (select min(signed_at) from store.notifications where environment = env and (app is null or app_id = app) and subscriber is not null),
        (select min(read_from) from store.checkpoints where environment = env and (app is null or app_id = app) and done)
    ) as since
)
select format('notifications seem to be missing: Apple''s reports show {} purchases in this window, and notifications {}; see `tenure report reconciliation`, and run `tenure backfill`',
    reported, notified) as caveat
from counted where reported > notified
union all
select format('notifications begin on {}, after this window does; `tenure backfill` reads up to 180 days back', since::date)
from covered where since::date > first_day(as_of, days) + 1
union all
from loader_caveats();

create macro report_caveats(as_of, days, env, app, report_name) as table
select format('the {} report is missing for {} of this window''s days, from {} to {}; run `tenure fetch`, or import them', report_name, lacking, first_on, last_on) as caveat
from (select count(*) as lacking, min(day) as first_on, max(day) as last_on from missing_report_days(report_name, first_day(as_of, days), last_report_day(as_of)))
where lacking > 0 and env = 'Production'
union all
select 'Apple makes no reports of the sandbox' where env <> 'Production'
union all
select format('{} events have unknown names and are not counted ({}); say what they mean under event_names in the configuration',
    sum(quantity), string_agg(event, '; ' order by event))
from event_names(as_of := as_of, days := days, env := env, app := app)
where class = 'unknown' and report_name = 'event'
having count(*) > 0
union all
select 'the reports hold none of the configured apps, so these rows are of others: ' || string_agg(app_id, ', ' order by app_id)
from report_apps(env, app)
where not list_contains(configured_apps(), app_id)
having count(*) > 0;

create macro offer_caveats(as_of, days, env, app, kind, origin) as table
with chosen as materialized (
    select offer_source(as_of, env, app, kind, origin) as source
)
select caveat
from (
    select 'notifications' as source, caveat from notification_caveats(as_of, days, env, app)
    union all
    select source, 'these are estimates from the ' || replace(source, '-', ' ') || ', and will differ from Apple''s own figures' from chosen where source <> 'notifications'
    union all
    select 'subscriber-report', caveat from report_caveats(as_of, days, env, app, 'subscriber')
    union all
    select 'subscriber-report', format('nothing says what kind of offer these are, so it was guessed: {}; load the other reports or sync the catalog', string_agg(distinct offer, '; ' order by offer))
    from named_offer_kinds() semi join report_apps(env, app) using (app_id) where is_guess having count(*) > 0
    union all
    select 'event-report', caveat from report_caveats(as_of, days, env, app, 'event')
    union all
    select 'event-report', 'some events name no offer, so cancellations are missing from the rates, which read too high'
    from event_tallies(as_of, days, env, app, kind) where offer = '(unattributed)' having count(*) > 0
)
semi join chosen using (source);

create macro experiment_caveats(as_of, env, app) as table
from notification_caveats(as_of, (
    select coalesce(date_diff('day', min(requested_at), as_of), 0)
    from store.decisions
    where experiment is not null and requested_at <= as_of and environment = env and (app is null or app_id = app)
), env, app);

create macro redemption_caveats(as_of, days, env, app, kind, split) as table
with used as (
    select coalesce(found, if(kind = 'offer_code' and split <> 'device', 'redemption-report', 'event-report')) as source
    from (select min(source) as found from reported_redemptions(as_of, days, env, app, kind, split = 'device'))
)
select caveat from report_caveats(as_of, days, env, app, 'event'), used where source = 'event-report'
union all
select caveat from report_caveats(as_of, days, env, app, 'redemption'), used where source = 'redemption-report';

create macro audience_caveats(as_of, env, app) as table
select case
    when counted_on is null then 'no win-back eligibility report is loaded; run `tenure fetch`'
    else 'audiences are lower bounds as of ' || counted_on || ', since Apple leaves out groups of under 5'
end as caveat
from (select max(report_date) as counted_on from lapsed_customers(as_of, env, app));

-- For the reports over time, which count from notifications alone.
create macro series_caveats(as_of, days, env, app) as table
with doubts as materialized (
    select
        count(*) filter (where place = 1 and not is_true_start(purchased_at, first_purchased_at, reason)) as late_starts,
        count(*) filter (where is_paid and (price is null or fx is null) and ends_at >= first_day(as_of, days)) as without_amount
    from payments(as_of, env, app)
    where place = 1 or ends_at >= first_day(as_of, days)
)
from notification_caveats(as_of, days, env, app)
union all
select format('{} subscribers began before the first of their transactions that Tenure has, so they are missing until then, count as new then, and are in no cohort; '
    || '`tenure backfill --ids` reads whole histories', late_starts)
from doubts where late_starts > 0
union all
select format('{} payments have no price or no exchange rate, and are left out of amounts; see `tenure status`', without_amount)
from doubts where without_amount > 0;

create macro proceeds_caveats(as_of, days, env, app) as table
from report_caveats(as_of, days, env, app, 'sales')
union all
select 'nothing says which app these products belong to, so they count only without --app: ' || string_agg(distinct sku, ', ' order by sku) || '; sync the catalog'
from sales_report where app_id is null and product_type_identifier like 'IAY%' and report_date between first_day(as_of, days) and as_of::date having count(*) > 0;
