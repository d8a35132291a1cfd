create or replace view report_days as
with files as (
    select report, frequency, report_date, sum(row_count)::bigint as row_count,
        arg_max(origin, arrival) as origin, arg_max_null(version, arrival) as version, max(obtained_at) as obtained_at
    from store.current_files
    group by all
),
checks as (
    from store.report_checks as c
    qualify row_number() over (partition by report, frequency, report_date order by checked_at desc, hash(c)) = 1
)
select
    report,
    frequency,
    report_date,
    case when f.row_count > 0 then 'loaded' when f.row_count = 0 then 'empty' when c.state = 'loaded' then 'failed' else c.state end as state,
    coalesce(f.row_count, 0) as row_count,
    coalesce(f.origin, 'fetch') as origin,
    coalesce(f.version, c.version) as version,
    c.detail,
    greatest(f.obtained_at, c.checked_at) as updated_at
from files as f
full join checks as c using (report, frequency, report_date);

comment on view report_days is 'One row per report and day that was imported or asked for.';
comment on column report_days.report is 'sales, subscription, event, subscriber, redemption or win_back_eligibility.';
comment on column report_days.frequency is 'DAILY, WEEKLY, MONTHLY or YEARLY.';
comment on column report_days.report_date is 'The Pacific day, or the last day of the period.';
comment on column report_days.state is 'loaded, empty, not_yet, expired or failed. Only the first two are known.';
comment on column report_days.row_count is 'Rows in the copy that counts.';
comment on column report_days.origin is 'import or fetch.';
comment on column report_days.version is 'The report version asked for.';
comment on column report_days.detail is 'What Apple last answered, if not a file.';
comment on column report_days.updated_at is 'When it was last imported or asked for.';

create or replace view set_aside as from store.set_aside;

comment on view set_aside is 'One row per event that could not be loaded. The event itself stays in the stream.';
comment on column set_aside.sequence is 'The message''s sequence in the stream.';
comment on column set_aside.line is 'The event''s line in the message, from 1.';
comment on column set_aside.subject is 'The message''s subject.';
comment on column set_aside.reason is 'Why it was not loaded.';

create or replace view deliveries as from store.deliveries;
comment on view deliveries is 'One row per attempt to send a scheduled report, or alerts, to a channel.';
comment on column deliveries.attempted_at is 'When it was tried.';
comment on column deliveries.due_at is 'The time that the run stands for.';
comment on column deliveries.schedule is 'The schedule''s name, or alerts.';
comment on column deliveries.channel is 'The channel''s name.';
comment on column deliveries.manual is 'Whether someone started it by hand.';
comment on column deliveries.state is 'delivered or failed.';
comment on column deliveries.attempt is 'Counts from 1 for each run.';
comment on column deliveries.error is 'Why it failed.';
