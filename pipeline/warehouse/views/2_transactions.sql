create or replace macro offer_kind_of(code) as
    case code when 1 then 'introductory' when 2 then 'promotional' when 3 then 'offer_code' when 4 then 'win_back' when 5 then 'retention' end;

-- One row per transaction, as it stood at as_of.
--
-- A purchase and a refund count from when they happened, even if Apple told us later. The exception is a billing
-- recovery, which Apple may date back to the failed renewal; it counts from when it was announced.
create or replace macro transactions_as_of(as_of) as table
with named as (
    -- Restoring purchases can give a period a new id in V1. Its order line stays, and the id that V2 knows is preferred.
    select * replace (if(order_line is null, transaction_id, arg_min(transaction_id, (type is null, transaction_id)) over (
        partition by app_id, environment, subscriber, order_line, product_id, date_trunc('second', purchased_at)
    )) as transaction_id)
    from store.transaction_versions
),
versions as (
    select
        *,
        least(signed_at, revoked_at) <= as_of as stated,
        min(signed_at) filter (where subtype = 'BILLING_RECOVERY' or notification_type in ('DID_RECOVER', 'RENEWAL')) over same as recovered_at,
        bool_or(notification_type in ('SUBSCRIBED', 'INITIAL_BUY', 'INTERACTIVE_RENEWAL')) over same as subscribed,
        bool_or(subtype = 'SEATS') over same as seats_refunded,
        -- V1 and early V2 payloads lack these, and one of them may be the newest version.
        coalesce(price_milli, max(price_milli) over same) as known_price,
        coalesce(currency, max(currency) over same) as known_currency,
        coalesce(storefront, max(storefront) over same) as known_storefront,
        coalesce(reason, max(reason) over same) as known_reason,
        coalesce(offer_type, max(offer_type) over same) as known_offer_type,
        coalesce(offer, max(offer) over same) as known_offer,
        coalesce(offer_mode, max(offer_mode) over same) as known_offer_mode,
        coalesce(revoked_per_100k, max(revoked_per_100k) over same) as known_per_100k,
        arg_min(expires_at, epoch_ms(signed_at)::hugeint << 64 | epoch_ms(expires_at)) over same as billed_until,
        hash(v) as tie_break
    from named as v
    window same as (partition by app_id, environment, subscriber, transaction_id)
),
chosen as (
    -- The newest version stated by then; failing that, the oldest.
    select *, case when revoked_at <= as_of then revoked_at end as taken_back_at
    from versions
    qualify row_number() over (
        partition by app_id, environment, subscriber, transaction_id
        order by case when stated then signed_at end desc nulls last, signed_at, revoked_at nulls last, expires_at desc, tie_break
    ) = 1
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
    coalesce(case when subscribed then 'PURCHASE' end, known_reason) as reason,
    recovered_at is not null as recovered,
    purchased_at,
    greatest(purchased_at, recovered_at) as paid_at,
    first_purchased_at,
    expires_at,
    billed_until,
    upgraded,
    quantity,
    (known_price * 0.001)::decimal(18, 3) as price,
    known_currency as currency,
    known_storefront as storefront,
    known_offer_type as offer_type,
    offer_kind_of(known_offer_type) as offer_kind,
    known_offer as offer,
    known_offer_mode as offer_mode,
    offer_period,
    case when not coalesce(seats_refunded and revoked_per_100k < 100000, false) then taken_back_at end as revoked_at,
    case when taken_back_at is not null then revocation_type end as revocation_type,
    case when not family_shared and coalesce(revocation_type not like '%REVOKE', true) then taken_back_at end as refunded_at,
    (price::decimal(24, 3) * case when refunded_at is null then 0 else coalesce(known_per_100k, 100000) end::decimal(6) * 0.00001)::decimal(18, 3) as refunded,
    billing_plan,
    commitment_period,
    commitment_ends_at,
    account_token,
    signed_at
from chosen
where paid_at <= as_of;

create or replace view transactions as from transactions_as_of('infinity'::timestamp);

comment on view transactions is 'One row per transaction, in its latest version.';
comment on column transactions.app_id is 'The app''s Apple ID.';
comment on column transactions.environment is 'Production or Sandbox.';
comment on column transactions.transaction_id is 'Hash of the transaction id.';
comment on column transactions.subscriber is 'Hash of the original transaction id.';
comment on column transactions.product_id is 'The product bought.';
comment on column transactions.group_id is 'Its subscription group.';
comment on column transactions.type is 'Apple''s product type, such as Consumable.';
comment on column transactions.is_subscription is 'True for auto-renewable subscriptions, the only kind that metrics count.';
comment on column transactions.ownership is 'PURCHASED, FAMILY_SHARED or ASSIGNED.';
comment on column transactions.family_shared is 'True for a family member''s copy, which metrics leave out.';
comment on column transactions.reason is 'PURCHASE or RENEWAL; NULL if Apple did not say.';
comment on column transactions.recovered is 'True if it was paid after a billing failure.';
comment on column transactions.purchased_at is 'Start of the period.';
comment on column transactions.paid_at is 'purchased_at, or for a billing recovery when it was announced.';
comment on column transactions.first_purchased_at is 'The subscriber''s first purchase.';
comment on column transactions.expires_at is 'End of the period, extensions included.';
comment on column transactions.billed_until is 'End of the period as Apple first stated it, before any extension.';
comment on column transactions.upgraded is 'True if an upgrade replaced it.';
comment on column transactions.quantity is 'Units or seats.';
comment on column transactions.price is 'What the customer paid, in whole units (9.99), before any refund. NULL is unknown, not free.';
comment on column transactions.currency is 'Currency of price and refunded.';
comment on column transactions.storefront is 'Three-letter country code.';
comment on column transactions.offer_type is 'Apple''s number for the kind of offer, known or not.';
comment on column transactions.offer_kind is 'introductory, promotional, offer_code, win_back, retention, or NULL.';
comment on column transactions.offer is 'The offer''s identifier or reference name; NULL for introductory offers.';
comment on column transactions.offer_mode is 'FREE_TRIAL, PAY_AS_YOU_GO, PAY_UP_FRONT or ONE_TIME.';
comment on column transactions.offer_period is 'ISO 8601 duration, as Apple sent it.';
comment on column transactions.revoked_at is 'When access was taken back; NULL again if the refund is reversed.';
comment on column transactions.revocation_type is 'Apple''s revocationType.';
comment on column transactions.refunded_at is 'When money was returned.';
comment on column transactions.refunded is 'How much of price was returned.';
comment on column transactions.billing_plan is 'BILLED_UPFRONT, or MONTHLY for a commitment plan.';
comment on column transactions.commitment_period is 'Which payment of a commitment this is, from 1.';
comment on column transactions.commitment_ends_at is 'End of the commitment.';
comment on column transactions.account_token is 'Hash of the appAccountToken in lower case.';
comment on column transactions.signed_at is 'When Apple stated this version.';
