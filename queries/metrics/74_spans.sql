-- Access over time, which actives, MRR, churn and cohorts all count from.

-- A week counts as a quarter of a month. The sandbox's lengths of minutes say nothing.
create macro months_in(length_days) as
    case when length_days < 1 then null when length_days < 5 then 3 / 28 when length_days < 21 then round(length_days / 7) / 4 else round(length_days / 30.4375) end;

-- One row per period with access at or after since, as the span from purchased_at until access_ends_at. A subscriber's
-- spans never overlap.
--   monthly  its price per month in the reporting currency; NULL without a price, a length or a rate
--   ending   why access ends with it, if it does by as_of
create macro spans(as_of, since, env, app, split) as table
select
    p.*,
    segment_of(split, app_id, product_id, storefront, offer_kind, offer) as segment,
    if(billing_plan = 'MONTHLY', 1, months_in(coalesce(
        case when offer_type is null or offer_mode = 'PAY_AS_YOU_GO' then plan_seconds end, epoch(billed_until) - epoch(purchased_at)
    ) / 86400)) as months,
    if(is_paid, at_rate(price / months, fx), 0) as monthly,
    case
        when goes_on or access_ends_at > as_of then null
        when cut_short then 'refunded'
        when billing_failed then 'billing'
        when outcome = 'lapsed' then 'voluntary'
        else 'unconfirmed'
    end as ending
from payments(as_of, env, app) as p
left join (select app_id, product_id, epoch(length_of(period)) as plan_seconds from catalog_subscriptions) using (app_id, product_id)
where access_ends_at >= since;

-- One row per period and segment, with the levels at its end, from a table of the window's spans.
-- A period's end is its last instant.
create macro levels(spans_name, as_of, days, grain) as table
with steps as (
    select
        segment, is_paid, monthly,
        unnest([1, -1]) as sign,
        unnest([purchased_at, access_ends_at]) as happened_at
    from query_table(spans_name)
),
changes as (
    select
        segment,
        period_of(greatest(happened_at, first_period(as_of, days, grain)), grain) as period,
        sum(sign) filter (where is_paid) as paid_change,
        sum(sign) filter (where is_paid and happened_at >= first_period(as_of, days, grain)) as paid_change_within,
        sum(sign) filter (where not is_paid) as free_change,
        sum(sign) filter (where monthly is null) as unpriced_change,
        sum(sign * monthly) as mrr_change,
        sum(sign * monthly) filter (where happened_at >= first_period(as_of, days, grain)) as mrr_change_within
    from steps
    where happened_at <= as_of
    group by 1, 2
)
select
    period,
    segment,
    coalesce(sum(paid_change) over so_far, 0)::bigint as paid,
    (paid - coalesce(paid_change_within, 0))::bigint as paid_at_start,
    coalesce(sum(free_change) over so_far, 0)::bigint as free,
    coalesce(sum(unpriced_change) over so_far, 0)::bigint as unpriced,
    coalesce(sum(mrr_change) over so_far, 0)::decimal(18, 4) as mrr,
    (mrr - coalesce(mrr_change_within, 0))::decimal(18, 4) as mrr_at_start,
    partial
from each_period('changes', as_of, days, grain)
window so_far as (partition by segment order by period);
