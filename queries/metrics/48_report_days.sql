-- What every metric over Apple's reports starts from. Reports count in Pacific days, and know only production.

create macro pacific_day(t) as timezone('America/Los_Angeles', t::timestamptz)::date;

create macro pacific_midnight(d) as timezone('America/Los_Angeles', d::timestamp)::timestamp;

-- A window of report days ends on the UTC date of as_of. Of those, the ones up to yesterday can have a report.
create macro first_day(as_of, days) as as_of::date - days::integer + 1;

create macro last_report_day(as_of) as least(as_of::date, pacific_day(now()) - 1);

create macro each_day(first_on, last_on) as table
select unnest(generate_series(first_on::timestamp, last_on::timestamp, interval 1 day))::date as day;

-- One row per day for which a report is neither loaded nor known to be empty.
create macro missing_report_days(report_name, first_on, last_on) as table
select day
from each_day(first_on, last_on)
anti join (select report_date as day from report_days where report = report_name and frequency = 'DAILY' and state in ('loaded', 'empty')) using (day);

-- The apps whose report rows count. A vendor's files hold all of its apps, so without a choice these are the configured
-- ones; only if the files hold none of those are the others shown.
create macro report_apps(env, app) as table
with seen as (
    select app_apple_id as app_id from store.event_rows
    union select app_apple_id from store.subscriber_rows
    union select app_apple_id from store.redemption_rows
    union select app_apple_id from store.subscription_rows
    union select app_apple_id from store.win_back_eligibility_rows
)
from seen
where env = 'Production'
qualify coalesce(app_id = app, list_contains(configured_apps(), app_id) or not bool_or(list_contains(configured_apps(), app_id)) over ());

-- Most reports name a subscription only by its Apple ID. The catalog ties that to a product id, or else the sales report.
create macro product_ids() as table
select subscription_apple_id, arg_min(product_id, (rank, product_id)) as product_id
from (
    select subscription_apple_id, product_id, 1 as rank from catalog_subscriptions
    union
    select apple_identifier, sku, 2 from store.sales_rows where product_type_identifier like 'IAY%'
)
group by all;

-- A report view's rows for the apps that count. product_id is the Apple ID where nothing ties it to a product.
create macro report_lines(view_name, env, app) as table
select r.*, coalesce(p.product_id, subscription_apple_id::varchar) as product_id, p.product_id is not null as is_tied
from query_table(view_name) as r
semi join report_apps(env, app) using (app_id)
left join product_ids() as p using (subscription_apple_id);
