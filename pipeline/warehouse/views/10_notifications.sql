create or replace view notifications as
select app_id, environment, notification_id, notification_type, subtype, subscriber, signed_at, version
from store.notifications as n
qualify row_number() over (partition by app_id, environment, notification_id order by signed_at, hash(n)) = 1;

comment on view notifications is 'One row per App Store Server Notification.';
comment on column notifications.app_id is 'The app''s Apple ID.';
comment on column notifications.environment is 'Production or Sandbox.';
comment on column notifications.notification_id is 'Apple''s notificationUUID; for V1, a hash of what it says.';
comment on column notifications.notification_type is 'As Apple sent it, known or not.';
comment on column notifications.subtype is 'As Apple sent it; NULL if none.';
comment on column notifications.subscriber is 'Hash of the original transaction id; NULL if it concerns no single purchase.';
comment on column notifications.signed_at is 'When Apple signed it.';
comment on column notifications.version is 'The notification format: 2 or 1.';
