-- The copy of each report that counts: the latest whose parts are all loaded. A file of unknown vendor and one of a
-- known vendor are the same report, so that a day both imported and fetched counts once.
create or replace view store.current_files as
with complete as (
    select *, row_number() over (order by obtained_at, hash(f)) as arrival
    from store.report_files as f
    where parts = (select count(*) from store.report_parts as p where p.file_id = f.file_id)
)
from complete as f
anti join complete as later
    on (later.report, later.frequency, later.report_date) = (f.report, f.frequency, f.report_date)
    and coalesce(later.vendor = f.vendor, true)
    and later.arrival > f.arrival;

-- A sales row for an in-app purchase names its app only by SKU, which the catalog or the app's own rows tie to an id.
create or replace view store.sales as
with apps as (
    select sku as parent_identifier, min(app_id) as app_id
    from (
        select sku, apple_identifier as app_id from store.sales_rows semi join store.current_files using (file_id) where parent_identifier is null
        union all
        select sku, app_id from catalog_apps
    )
    group by sku
)
select
    f.report_date, f.frequency, f.vendor,
    if(r.parent_identifier is null, r.apple_identifier, apps.app_id) as app_id,
    'Production' as environment,
    r.* exclude (file_id),
    r.units * r.developer_proceeds as proceeds
from store.sales_rows as r
join store.current_files as f using (file_id)
left join apps using (parent_identifier);

create or replace view sales_report as select * exclude (frequency) from store.sales where frequency = 'DAILY';
comment on view sales_report is 'One row per line of the daily SALES report. app_id is NULL until the catalog or some row shows the app itself.';
comment on column sales_report.proceeds is 'The row''s total, units times developer_proceeds, in currency_of_proceeds. 0 for a partial refund.';

create or replace view sales_period_report as from store.sales where frequency <> 'DAILY';
comment on view sales_period_report is 'One row per line of a weekly, monthly or yearly SALES report. Never add it to sales_report.';
comment on column sales_period_report.frequency is 'WEEKLY, MONTHLY or YEARLY.';
comment on column sales_period_report.proceeds is 'The row''s total, units times developer_proceeds, in currency_of_proceeds.';

create or replace macro store.report_rows(name) as table
select f.report_date, f.vendor, r.app_apple_id as app_id, 'Production' as environment, r.* exclude (file_id)
from query_table(name) as r
join store.current_files as f using (file_id);

create or replace view subscription_report as from store.report_rows('store.subscription_rows');
comment on view subscription_report is 'One row per line of the SUBSCRIPTION report, a snapshot: never sum it over days.';

create or replace view event_report as from store.report_rows('store.event_rows');
comment on view event_report is 'One row per line of the SUBSCRIPTION_EVENT report. Its offer columns stay filled after the offer has ended.';

create or replace view subscriber_report as from store.report_rows('store.subscriber_rows');
comment on view subscriber_report is 'One row per line of the SUBSCRIBER report: a payment, a free period or a refund.';

create or replace view redemption_report as from store.report_rows('store.redemption_rows');
comment on view redemption_report is 'One row per line of the offer code redemption report.';

create or replace view win_back_eligibility_report as from store.report_rows('store.win_back_eligibility_rows');
comment on view win_back_eligibility_report is 'One row per line of the win-back eligibility report, a snapshot: never sum it over days.';
