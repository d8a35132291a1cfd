create or replace view subscription_states as select * exclude (superseded_at) from store.all_states();

comment on view subscription_states is 'One row each time that Apple stated a subscription''s status or renewal info.';
comment on column subscription_states.app_id is 'The app''s Apple ID.';
comment on column subscription_states.environment is 'Production or Sandbox.';
comment on column subscription_states.subscriber is 'Hash of the original transaction id.';
comment on column subscription_states.signed_at is 'When Apple stated it.';
comment on column subscription_states.sequence is 'Order within the subscriber, from 1.';
comment on column subscription_states.notification_type is 'The notification that was about this subscriber, if one was.';
comment on column subscription_states.subtype is 'Its subtype.';
comment on column subscription_states.status is 'active, expired, billing_retry, grace_period or revoked.';
comment on column subscription_states.status_from_apple is 'False where status is inferred, as for V1.';
comment on column subscription_states.auto_renew is 'False once the subscriber has cancelled, also on a commitment plan.';
comment on column subscription_states.bills_again is 'Apple''s autoRenewStatus, which stays true while a cancelled commitment runs out.';
comment on column subscription_states.product_id is 'The current product.';
comment on column subscription_states.next_product_id is 'The product of the next period.';
comment on column subscription_states.renews_at is 'End of the current period.';
comment on column subscription_states.grace_ends_at is 'End of the billing grace period.';
comment on column subscription_states.expiration_intent is '1 cancelled, 2 billing error, 3 price increase, 4 product unavailable, 5 other.';
comment on column subscription_states.next_offer_kind is 'Kind of offer on the next period.';
comment on column subscription_states.next_offer is 'The offer on the next period.';

create or replace view subscriptions as
with latest_state as (
    from store.all_states()
    where superseded_at is null
    qualify row_number() over (partition by app_id, environment, subscriber order by sequence desc) = 1
),
latest_period as (
    from transactions
    where is_subscription
    qualify row_number() over (partition by app_id, environment, subscriber order by purchased_at desc, upgraded, expires_at desc, transaction_id desc) = 1
)
select
    app_id,
    environment,
    subscriber,
    -- The only period known may be an old one that was refunded.
    if(t.expires_at > s.signed_at, t.product_id, coalesce(s.product_id, t.product_id)) as product_id,
    greatest(t.expires_at, s.renews_at) as paid_until,
    case
        when s.status = 'grace_period' and s.grace_ends_at <= now() and (s.status_from_apple or paid_until > now() - interval 60 days) then 'billing_retry'
        when s.status_from_apple and s.status = 'active' and not s.bills_again and paid_until <= now() then 'expired'
        when s.status_from_apple then s.status
        -- With no status from Apple, the dates decide. V1 never announces an expiry.
        when t.revoked_at is not null or s.status = 'revoked' then 'revoked'
        when s.status in ('billing_retry', 'grace_period') and paid_until > now() - interval 60 days then s.status
        when paid_until > now() and s.notification_type is distinct from 'EXPIRED' then 'active'
        else 'expired'
    end as status,
    coalesce(s.status_from_apple and s.status = 'active' and s.bills_again and paid_until <= now(), false) as overdue,
    s.auto_renew,
    s.next_product_id,
    t.offer_kind,
    t.offer,
    t.storefront,
    t.family_shared,
    t.first_purchased_at,
    greatest(s.signed_at, t.signed_at) as updated_at
from latest_state as s
full join latest_period as t using (app_id, environment, subscriber);

comment on view subscriptions is 'One row per subscriber, as things stand now.';
comment on column subscriptions.app_id is 'The app''s Apple ID.';
comment on column subscriptions.environment is 'Production or Sandbox.';
comment on column subscriptions.subscriber is 'Hash of the original transaction id.';
comment on column subscriptions.product_id is 'The current product.';
comment on column subscriptions.paid_until is 'End of the latest period.';
comment on column subscriptions.status is 'active, expired, billing_retry, grace_period or revoked. A cancelled subscription is active until it expires.';
comment on column subscriptions.overdue is 'True if it should have renewed and Apple has said nothing; status is then Apple''s last word.';
comment on column subscriptions.auto_renew is 'False once the subscriber has cancelled, also on a commitment plan.';
comment on column subscriptions.next_product_id is 'The product of the next period; differs while a downgrade is pending.';
comment on column subscriptions.offer_kind is 'Kind of offer on the latest period.';
comment on column subscriptions.offer is 'The offer on the latest period.';
comment on column subscriptions.storefront is 'Three-letter country code.';
comment on column subscriptions.family_shared is 'True for a family member''s copy.';
comment on column subscriptions.first_purchased_at is 'The first purchase.';
comment on column subscriptions.updated_at is 'When Apple last spoke of it.';
