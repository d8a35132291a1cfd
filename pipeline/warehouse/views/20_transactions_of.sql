create or replace macro offer_kind_of(code) as
    case code when 1 then 'introductory' when 2 then 'promotional' when 3 then 'offer_code' when 4 then 'win_back' when 5 then 'retention' end;

-- One row per transaction of the subscribers in the named table, as it stood at as_of.
--
-- A purchase and a refund count from when they happened, even if Apple told us later. The exception is a billing
-- recovery, which Apple may date back to the failed renewal; it counts from when it was announced.
create or replace macro store.transactions_of(subscribers_name, as_of) as table
with stored as materialized (
    select * exclude (sealed_subscriber, app_transaction), date_trunc('second', purchased_at) as second, hash(v) as tie_break, rowid as version
    from store.transaction_versions as v
    semi join query_table(subscribers_name) using (subscriber)
),
-- Restoring purchases can give a period a new id in V1. Its order line stays, and the id that V2 knows is preferred.
renamed as (
    select
        app_id, environment, subscriber, order_line, product_id, second,
        coalesce(min(transaction_id) filter (where type is not null), min(transaction_id)) as preferred_id
    from stored
    group by all
    having min(transaction_id) <> max(transaction_id)
),
versions as materialized (
    select s.* replace (coalesce(preferred_id, transaction_id) as transaction_id), least(signed_at, revoked_at) <= as_of as stated
    from stored as s
    left join renamed using (app_id, environment, subscriber, order_line, product_id, second)
),
-- What any version says. V1 and early V2 payloads lack some fields, and one of them may be the newest version.
pooled as (
    select
        app_id, environment, subscriber, transaction_id,
        min(signed_at) filter (where subtype = 'BILLING_RECOVERY' or notification_type in ('DID_RECOVER', 'RENEWAL')) as recovered_at,
        bool_or(notification_type in ('SUBSCRIBED', 'INITIAL_BUY', 'INTERACTIVE_RENEWAL')) as subscribed,
        bool_or(subtype = 'SEATS') as seats_refunded,
        arg_min(expires_at, epoch_ms(signed_at)::hugeint << 64 | epoch_ms(expires_at)) as billed_until,
        max(columns('^(price_milli|currency|storefront|reason|offer_type|offer|offer_mode|revoked_per_100k)$')) as "any_\1",
        -- The newest version stated by then; failing that, the oldest.
        arg_min(version, (if(stated, -epoch_ms(signed_at), epoch_ms(signed_at)), revoked_at, -epoch_ms(expires_at), tie_break)) as version
    from versions
    group by app_id, environment, subscriber, transaction_id
),
chosen as (
    select
        *,
        case when revoked_at <= as_of then revoked_at end as taken_back_at,
        coalesce(offer_type, any_offer_type) as known_offer_type
    from versions
    join (select * exclude (app_id, environment, subscriber, transaction_id) from pooled) using (version)
)
select
    app_id,
    environment,
    transaction_id,
    subscriber,
    product_id,
    group_id,
    type,
    coalesce(type = 'Auto-Renewable Subscription', expires_at is not null) as is_subscription,
    ownership,
    ownership is not distinct from 'FAMILY_SHARED' as family_shared,
    coalesce(case when subscribed then 'PURCHASE' end, chosen.reason, any_reason) as reason,
    recovered_at is not null as recovered,
    purchased_at,
    greatest(purchased_at, recovered_at) as paid_at,
    first_purchased_at,
    expires_at,
    billed_until,
    upgraded,
    quantity,
    (coalesce(price_milli, any_price_milli) * 0.001)::decimal(18, 3) as price,
    coalesce(currency, any_currency) as currency,
    coalesce(storefront, any_storefront) as storefront,
    known_offer_type as offer_type,
    offer_kind_of(known_offer_type) as offer_kind,
    coalesce(offer, any_offer) as offer,
    coalesce(offer_mode, any_offer_mode) as offer_mode,
    offer_period,
    case when not coalesce(seats_refunded and revoked_per_100k < 100000, false) then taken_back_at end as revoked_at,
    case when taken_back_at is not null then revocation_type end as revocation_type,
    case when not family_shared and coalesce(revocation_type not like '%REVOKE', true) then taken_back_at end as refunded_at,
    (price::decimal(24, 3) * case when refunded_at is null then 0 else coalesce(revoked_per_100k, any_revoked_per_100k, 100000) end::decimal(6) * 0.00001)::decimal(18, 3) as refunded,
    billing_plan,
    commitment_period,
    commitment_ends_at,
    account_token,
    signed_at
from chosen
where paid_at <= as_of;
