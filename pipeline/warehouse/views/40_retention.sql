create or replace view decisions as
select
    app_id, environment, request_id, subscriber, requested_at, product_id, locale, snapshot, rule, experiment, variant,
    response_type, message_id, offer, switch_to, fallback_reason, latency_us / 1000 as latency_ms
from store.decisions as d
qualify row_number() over (partition by app_id, environment, request_id order by decided_at, hash(d)) = 1;

comment on view decisions is 'One row per realtime request, with its first answer. A request shows neither a wish to cancel nor that a message was seen.';
comment on column decisions.app_id is 'The app''s Apple ID.';
comment on column decisions.environment is 'Production or Sandbox.';
comment on column decisions.request_id is 'Apple''s requestIdentifier.';
comment on column decisions.subscriber is 'Hash of the original transaction id.';
comment on column decisions.requested_at is 'Apple''s signedDate.';
comment on column decisions.product_id is 'The subscriber''s product.';
comment on column decisions.locale is 'The device''s locale.';
comment on column decisions.snapshot is 'Number of the snapshot in force; NULL before the first.';
comment on column decisions.rule is 'The rule that matched.';
comment on column decisions.experiment is 'The rule''s experiment.';
comment on column decisions.variant is 'The variant assigned, even if a fault then gave the fallback.';
comment on column decisions.response_type is 'message, promotional_offer, alternate_product or fallback.';
comment on column decisions.message_id is 'The message sent; NULL for an empty answer.';
comment on column decisions.offer is 'The promotional offer signed.';
comment on column decisions.switch_to is 'The alternate product suggested.';
comment on column decisions.fallback_reason is 'no_snapshot, no_rule, control, rule_fault or signing_failed.';
comment on column decisions.latency_ms is 'Time spent inside Tenure.';

create or replace view experiment_variants as
select app_id, environment, experiment, variant, weight, control, min_effect, message, offer, switch_to
from store.variants
qualify rank() over (partition by app_id, environment, experiment order by snapshot desc, published_at desc) = 1;

comment on view experiment_variants is 'One row per variant of every experiment ever published.';
comment on column experiment_variants.app_id is 'The app''s Apple ID.';
comment on column experiment_variants.environment is 'Production or Sandbox.';
comment on column experiment_variants.experiment is 'The experiment''s name.';
comment on column experiment_variants.variant is 'The variant''s name.';
comment on column experiment_variants.weight is 'Its share of subscribers, relative to the other variants.';
comment on column experiment_variants.control is 'True for the variant that the others are compared with.';
comment on column experiment_variants.min_effect is 'The size of effect that the test is tuned for.';
comment on column experiment_variants.message is 'The message''s name in the retention file.';
comment on column experiment_variants.offer is 'The promotional offer.';
comment on column experiment_variants.switch_to is 'The alternate product.';

create or replace view snapshots as from store.snapshots;
comment on view snapshots is 'One row per published retention file. The highest number of an app and environment is in force.';
comment on column snapshots.app_id is 'The app''s Apple ID.';
comment on column snapshots.environment is 'Production or Sandbox.';
comment on column snapshots.published_at is 'When it was published.';
comment on column snapshots.snapshot is 'Its number, from 1.';
comment on column snapshots.note is 'What the publisher wrote.';
comment on column snapshots.restores is 'For a rollback, the snapshot that it copies.';
comment on column snapshots.rules is 'How many rules it has.';
comment on column snapshots.messages is 'How many messages, counting each locale.';
