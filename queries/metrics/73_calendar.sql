-- What the reports over time share. grain is 'day', 'week' or 'month', in UTC; weeks start on Monday.

create macro period_of(t, grain) as date_trunc(grain, t)::date;

create macro one_period(grain) as ('1 ' || grain)::interval;

-- A window reaches back to the start of the period that its first day is in, so that only the last can be partial.
create macro first_period(as_of, days, grain) as period_of(first_day(as_of, days), grain);

create macro is_partial(starts, as_of, grain) as starts + one_period(grain) > as_of + interval 1 millisecond;

-- One row per period of the window.
create macro calendar(as_of, days, grain) as table
select period, is_partial(period, as_of, grain) as partial
from (select unnest(generate_series(first_period(as_of, days, grain)::timestamp, as_of, one_period(grain)))::date as period);

-- The value that a row is split by. It is never NULL, so that it can be joined on.
create macro segment_of(split, of_app, of_product, of_country, of_kind, of_offer) as
    case split
        when 'total' then 'all'
        when 'app' then of_app::varchar
        when 'product' then of_product
        when 'country' then coalesce(of_country, '(unknown)')
        when 'offer' then coalesce(of_offer, '(' || of_kind || ')', '(no offer)')
        when 'offer-kind' then coalesce(of_kind, '(no offer)')
        else error('split must be total, app, product, country, offer or offer-kind')
    end;

-- One row per period and segment, from a table with a row for some of them. A quiet period has NULL in the other columns.
create macro each_period(rows_name, as_of, days, grain) as table
select *
from calendar(as_of, days, grain)
cross join (select distinct segment from query_table(rows_name))
left join query_table(rows_name) using (period, segment);
