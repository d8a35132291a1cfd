-- One row per statement about the subscribers in the named table. From superseded_at on, a later one says all that it did.
create or replace macro store.states_of(subscribers_name) as table
with coded as (
    select
        *,
        -- V1 and early V2 notifications have no status.
        coalesce(status, case
            when notification_type = 'REVOKE' then 5
            when notification_type = 'EXPIRED' then 2
            when in_billing_retry or notification_type in ('DID_FAIL_TO_RENEW', 'GRACE_PERIOD_EXPIRED')
                then if(grace_ends_at > signed_at or subtype = 'GRACE_PERIOD', 4, 3)
            when expiration_intent is not null then 2
            else 1
        end) as code,
        case subtype when 'AUTO_RENEW_DISABLED' then 0 when 'AUTO_RENEW_ENABLED' then 1 end as switched_to,
        hash(s) as tie_break
    from store.states as s
    semi join query_table(subscribers_name) using (subscriber)
)
select
    app_id,
    environment,
    subscriber,
    signed_at,
    row_number() over history as sequence,
    notification_type,
    subtype,
    case code when 1 then 'active' when 2 then 'expired' when 3 then 'billing_retry' when 4 then 'grace_period' when 5 then 'revoked' else 'unknown' end as status,
    coded.status is not null as status_from_apple,
    coalesce(least(auto_renew, commitment_auto_renew), switched_to) = 1 as auto_renew,
    coalesce(coded.auto_renew, switched_to) = 1 as bills_again,
    product_id,
    next_product_id,
    renews_at,
    grace_ends_at,
    expiration_intent,
    offer_kind_of(offer_type) as next_offer_kind,
    offer as next_offer,
    lead(case when coded.status is not null and coded.auto_renew is not null then signed_at end ignore nulls) over history as superseded_at
from coded
-- Of two statements at one instant, the one further along the way out is taken to be the later.
window history as (
    partition by app_id, environment, subscriber
    order by signed_at, code in (2, 5), code <> 1, least(coded.auto_renew, commitment_auto_renew) desc,
        notification_type is not distinct from 'DID_CHANGE_RENEWAL_PREF', tie_break
);
