create or replace view code_batches as
select app_id, environment, batch_id, offer, product_id, codes, stocked_at, expires_on, deactivated_at
from store.code_batches
left join (select app_id, environment, batch_id, min(deactivated_at) as deactivated_at from store.code_deactivations group by all) using (app_id, environment, batch_id);

comment on view code_batches is 'One row per batch of one-time codes that Tenure has in stock. The codes themselves are in no view.';
comment on column code_batches.app_id is 'The app''s Apple ID.';
comment on column code_batches.environment is 'Production or Sandbox.';
comment on column code_batches.batch_id is 'Its id at Apple.';
comment on column code_batches.offer is 'The offer''s reference name.';
comment on column code_batches.product_id is 'The offer''s product.';
comment on column code_batches.codes is 'How many it has.';
comment on column code_batches.stocked_at is 'When it was taken into stock.';
comment on column code_batches.expires_on is 'The Pacific day at whose start its codes stop working.';
comment on column code_batches.deactivated_at is 'When Tenure learnt that it, or its offer, was deactivated.';

create or replace view code_handouts as
select app_id, environment, handed_out_at, offer, product_id, batch_id, channel, recipient, export, h.codes
from store.code_handouts as h
join store.code_batches using (app_id, environment, batch_id);

comment on view code_handouts is 'One row per code given to a recipient, and per batch of an export. Apple does not say which code was redeemed.';
comment on column code_handouts.app_id is 'The app''s Apple ID.';
comment on column code_handouts.environment is 'Production or Sandbox.';
comment on column code_handouts.handed_out_at is 'When.';
comment on column code_handouts.offer is 'The offer''s reference name.';
comment on column code_handouts.product_id is 'The offer''s product.';
comment on column code_handouts.batch_id is 'The batch that the codes came from.';
comment on column code_handouts.channel is 'As the caller named it.';
comment on column code_handouts.recipient is 'Hash of the recipient key; NULL for an export.';
comment on column code_handouts.export is 'The export''s number; NULL for a recipient.';
comment on column code_handouts.codes is 'How many codes. Sum this.';
