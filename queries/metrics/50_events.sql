-- The event report's names follow a grammar, mostly "<new state> from <old state> [with <plan change>]". Apple adds
-- names and changes their spelling, so they are read by that grammar and not from a list.

create macro plain_words(text) as trim(regexp_replace(lower(text), '\s+', ' ', 'g'));

create macro any_offer() as '(introductory offer|promotional offer|offer code|win-back offer|retention offer|opt-in)';

create macro kind_in_words(words) as
    case regexp_extract(words, any_offer())
        when 'introductory offer' then 'introductory' when 'promotional offer' then 'promotional' when 'offer code' then 'offer_code'
        when 'win-back offer' then 'win_back' when 'retention offer' then 'retention' when 'opt-in' then 'opt_in'
    end;

-- One row per event name that the reports hold. offer_kind is the kind of offer that the event enters or, for a
-- conversion or a billing failure, leaves. event_names in the configuration comes before the grammar.
create macro event_meanings() as table
with names as (
    select
        event,
        regexp_replace(replace(replace(plain_words(event), 'cancelled', 'canceled'), 'win back', 'win-back'),
            'introductory price|free trial', 'introductory offer', 'g') as spelled,
        regexp_replace(spelled, ' with (upgrade|downgrade|crossgrade)', '') as words
    from (select distinct event from store.event_rows)
)
select
    event,
    coalesce(m.class, case
        when words like 'refund%' then 'refund'
        when words like 'cancel%' then 'cancel'
        when words like 'reactivat%' then 'reactivation'
        when words like 'billing retry from%' then 'billing_retry'
        when words like 'grace period from%' then 'grace'
        when regexp_full_match(words, 'start ' || any_offer() || '|opt-in|subscribe.*') then 'start'
        when regexp_full_match(words, '(paid subscription|upgrade|downgrade|crossgrade) from ' || any_offer()) then 'conversion'
        when regexp_matches(words, 'from (billing retry|grace period)$') then 'recovery'
        when words = regexp_extract(words, any_offer()) || ' from ' || regexp_extract(words, any_offer()) then 'offer_renewal'
        when regexp_matches(words, '^' || any_offer() || ' from') then 'move'
        when words = 'renew' then 'renewal'
        when words in ('upgrade', 'downgrade', 'crossgrade') then 'plan_change'
        else 'unknown'
    end) as class,
    if(m.class is null, kind_in_words(words), m.offer_kind) as offer_kind,
    coalesce(regexp_matches(words, 'from (billing retry|(billing )?grace period)$'), false) as after_failure,
    coalesce(spelled like '%upgrade%', false) as is_upgrade,
    m.class is not null as is_configured
from names
left join configured_event_names() as m on plain_words(m.name) = plain_words(event);

create macro enters_offer(class) as class in ('start', 'reactivation', 'move', 'recovery');

-- One row per app, subscription and offer name in the reports. No column gives an offer's kind, so it is taken from the
-- best evidence: for that subscription if there is any, and else for the same name on another.
create macro named_offer_kinds() as table
with evidence as (
    select app_id, subscription_apple_id, unnest([name, offer]) as offer, offer_kind as kind, 0 as rank from catalog_offers
    union
    select app_apple_id, subscription_apple_id, offer_reference_name, 'offer_code', 1 from store.redemption_rows
    union
    select app_apple_id, subscription_apple_id, subscription_offer_name, case
        when greatest(free_trial_offer_code_subscriptions, pay_up_front_offer_code_subscriptions, pay_as_you_go_offer_code_subscriptions) > 0 then 'offer_code'
        when greatest(free_trial_promotional_offer_subscriptions, pay_up_front_promotional_offer_subscriptions, pay_as_you_go_promotional_offer_subscriptions) > 0 then 'promotional'
        when greatest(free_trial_win_back_offers, pay_up_front_win_back_offers, pay_as_you_go_win_back_offers) > 0 then 'win_back'
    end, 2
    from store.subscription_rows where subscription_offer_name is not null
    union
    select app_apple_id, subscription_apple_id, subscription_offer_name, if(offer_kind in ('introductory', 'opt_in'), null, offer_kind), if(enters_offer(class), 3, 4)
    from store.event_rows join event_meanings() using (event)
    union
    select app_id, null, offer, offer_kind_of(offer_type), 5 from store.transaction_versions where offer is not null and environment = 'Production'
    union
    -- The subscriber report gives an id for a promotional offer, and none for an offer code.
    select app_apple_id, subscription_apple_id, subscription_offer_name, if(promotional_offer_id is null, 'offer_code', 'promotional'), 99
    from store.subscriber_rows where subscription_offer_name is not null
)
select
    named.app_id, named.subscription_apple_id, named.offer,
    arg_min(e.kind, (e.rank = 99, e.subscription_apple_id is distinct from named.subscription_apple_id, e.rank, e.kind)) as kind,
    min(e.rank) = 99 as is_guess
from (select distinct app_id, subscription_apple_id, offer from evidence where subscription_apple_id is not null) as named
join evidence as e using (app_id, offer)
where e.kind is not null
group by all;

-- One row per line of the event report in a window of event dates. campaign_kind is the kind of the offer that the
-- line's offer columns describe, which may have ended long ago.
create macro report_events(first_on, last_on, env, app) as table
select
    e.*, class, offer_kind, after_failure, is_upgrade,
    subscription_offer_name as offer,
    coalesce(previous.product_id, previous_subscription_apple_id::varchar, e.product_id) as product_before,
    case when subscription_offer_name is not null then k.kind when subscription_offer_type is not null then 'introductory' end as campaign_kind,
    -- Apple has no column for "still on the offer"; this count is 0 until the first standard price is paid.
    coalesce(consecutive_paid_periods, 0) = 0 as before_standard_price
from report_lines('event_report', env, app) as e
left join event_meanings() as m on m.event is not distinct from e.event
left join product_ids() as previous on previous.subscription_apple_id = e.previous_subscription_apple_id
left join named_offer_kinds() as k on (k.app_id, k.subscription_apple_id) = (e.app_id, e.subscription_apple_id) and k.offer = e.subscription_offer_name
where event_date between first_on and last_on;

-- One row per event name in the window, those that nothing explains first.
create macro event_names(as_of := null, days := 30, env := 'Production', app := null) as table
select event, class, offer_kind, is_configured as configured, sum(quantity)::bigint as quantity
from report_lines('event_report', env, app)
join event_meanings() using (event)
where event_date between first_day(or_now(as_of), days) and or_now(as_of)::date
group by event, class, offer_kind, is_configured
order by class <> 'unknown', quantity desc, event;
