-- One row per redemption: a run of one subscriber's consecutive periods on the same offer. Taking the offer again
-- after a confirmed lapse is a new redemption. docs/metrics.md explains each state.
create macro redemptions(as_of, env, app) as table
with runs as (
    select
        app_id,
        subscriber,
        offer_kind,
        offer,
        run,
        arg_min(product_id, place) as product_id,
        arg_min_null(storefront, place) as storefront,
        min(place) as first_place,
        min(purchased_at) as began_at,
        arg_max_null(ends_at, place) as ends_at,
        sum(epoch_ms(expires_at) - epoch_ms(purchased_at))::bigint as length_ms,
        arg_max_null(outcome, place) as outcome,
        arg_max_null(next_offer_type is not null or next_offer is not null, place) as next_has_offer
    from periods(as_of, env, app)
    where offer_kind is not null
    group by app_id, subscriber, offer_kind, offer, run
)
select
    * exclude (run, outcome, next_has_offer),
    case
        when outcome is null then 'running'
        when outcome = 'continued' then if(next_has_offer, 'moved', 'converted')
        when outcome = 'unknown' then 'unconfirmed'
        else outcome
    end as state
from runs;

-- The states that count in a conversion rate's denominator.
create macro is_eligible(state) as state in ('converted', 'retrying', 'lapsed');

-- One row per offer that the catalog knows. An introductory offer's terms can differ by territory; the longest count.
create macro offer_terms(kind) as table
select app_id, product_id, offer, max(length) as length, bool_and(renews) as renews from catalog_offers where offer_kind = kind group by all;
