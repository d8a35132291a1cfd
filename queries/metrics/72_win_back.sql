-- The latest eligibility report up to as_of, a row per line. Apple leaves out groups of under 5, so sums are lower bounds.
create macro lapsed_customers(as_of, env, app) as table
from report_lines('win_back_eligibility_report', env, app)
where report_date = (select max(report_date) from report_days where report = 'win_back_eligibility' and state = 'loaded' and report_date <= as_of::date);

-- The report does not say which offer someone took before, so a wait is applied to all who took any.
create macro rule_reaches(tenure, lapsed, since_offer, paid_months, lapsed_min, lapsed_max, wait_months) as
    tenure >= paid_months and lapsed between lapsed_min and lapsed_max and coalesce(since_offer >= wait_months, true);

-- The lapsed customers that a rule would reach, by product, from the latest eligibility report. It is a lower bound.
create macro win_back_audience(as_of := null, env := 'Production', app := null, paid := 1, lapsed_from := 1, lapsed_to := 24, wait := 0, split := 'product') as table
select
    product_id,
    case when split = 'territory' then territory end as territory,
    sum(if(rule_reaches(paid_subscription_tenure, time_since_last_subscribed, time_since_last_win_back_offer, paid, lapsed_from, lapsed_to, wait), churned_subscription_count, 0))::bigint as audience,
    sum(churned_subscription_count)::bigint as lapsed,
    report_date as counted_on,
    app_id
from lapsed_customers(or_now(as_of), env, app)
group by all
order by audience desc, product_id, territory, app_id;

-- Each win-back offer that is in the catalog or was redeemed in the window, with the figures of top_campaigns. Its
-- audience is the lapsed customers whom its rule reaches in its territories, and is a lower bound.
create macro win_back(as_of := null, days := 30, env := 'Production', app := null, origin := 'auto') as table
with offered as (
    select app_id, product_id, offer, name, listed, start_date, end_date, countries, territories, paid_months, lapsed_months_min, lapsed_months_max, wait_months
    from catalog_offers
    where offer_kind = 'win_back' and (app is null or app_id = app)
),
reached as (
    select
        o.app_id, o.product_id, o.offer, max(l.report_date) as counted_on,
        sum(if(
            rule_reaches(paid_subscription_tenure, time_since_last_subscribed, time_since_last_win_back_offer, o.paid_months, lapsed_months_min, lapsed_months_max, o.wait_months)
                and (countries is null or l.territory is null or list_contains(countries || territories, l.territory)),
            churned_subscription_count, 0
        ))::bigint as audience
    from offered as o
    join lapsed_customers(or_now(as_of), env, app) as l using (app_id, product_id)
    where o.paid_months is not null
    group by all
),
-- Apple's reports call an offer by its reference name, and transactions by its id.
redeemed as (
    select c.* replace (coalesce(o.offer, c.offer) as offer)
    from top_campaigns(as_of := or_now(as_of), days := days, env := env, app := app, kind := 'win_back', origin := origin) as c
    left join offered as o on (o.app_id, o.product_id, o.name) = (c.app_id, c.product_id, c.offer) and c.estimate
)
select
    offer,
    name,
    product_id,
    case
        when listed is null then null when not listed then 'deleted' when pacific_day(or_now(as_of)) < start_date then 'scheduled'
        when pacific_day(or_now(as_of)) > end_date then 'ended' else 'active'
    end as status,
    audience,
    coalesce(redemptions, 0) as redemptions,
    pending, eligible, converted, conversion_rate, rate_low, rate_high, revenue, currency, unconverted, unconfirmed, source, estimate,
    counted_on as audience_on,
    app_id
from redeemed
full join offered using (app_id, product_id, offer)
left join reached using (app_id, product_id, offer)
where listed or redeemed.redemptions is not null
order by redemptions desc, offer, product_id, app_id;
