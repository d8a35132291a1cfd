-- The syncs that are stored whole. What has left the catalog stays in the views, since old transactions still name it.
create or replace view store.catalog_syncs as
select app_id, synced_at, synced_at = max(synced_at) over (partition by app_id) as listed
from store.catalog_entries
group by app_id, synced_at
having count(*) = max(entries);

create or replace macro length_of(duration) as
    case duration
        when 'THREE_DAYS' then interval 3 days when 'ONE_WEEK' then interval 7 days when 'TWO_WEEKS' then interval 14 days
        when 'ONE_MONTH' then interval 1 month when 'TWO_MONTHS' then interval 2 months when 'THREE_MONTHS' then interval 3 months
        when 'SIX_MONTHS' then interval 6 months when 'ONE_YEAR' then interval 12 months
    end;

create or replace view catalog_apps as
select distinct app_id, app_name as name, bundle_id, sku, synced_at as changed_at
from store.catalog_entries join store.catalog_syncs using (app_id, synced_at)
where listed;

comment on view catalog_apps is 'One row per app whose catalog has been synced. A catalog is the same in both environments.';
comment on column catalog_apps.app_id is 'The app''s Apple ID.';
comment on column catalog_apps.name is 'Its name.';
comment on column catalog_apps.bundle_id is 'Its bundle id.';
comment on column catalog_apps.sku is 'Its SKU, which the sales report gives as parent_identifier.';
comment on column catalog_apps.changed_at is 'The last sync that found a change.';

create or replace view catalog_groups as
select distinct app_id, group_id, group_name as name
from store.catalog_entries join store.catalog_syncs using (app_id, synced_at)
where listed and group_id is not null;

comment on view catalog_groups is 'One row per subscription group.';
comment on column catalog_groups.app_id is 'The app''s Apple ID.';
comment on column catalog_groups.group_id is 'As in transactions.';
comment on column catalog_groups.name is 'Its reference name.';

create or replace view catalog_subscriptions as
select app_id, product_id, try_cast(subscription_apple_id as bigint) as subscription_apple_id, name, group_id, level, period, state, family_sharable, listed
from store.catalog_entries join store.catalog_syncs using (app_id, synced_at)
where product_id is not null
qualify row_number() over (partition by app_id, product_id order by synced_at desc) = 1;

comment on view catalog_subscriptions is 'One row per subscription in App Store Connect, as last seen.';
comment on column catalog_subscriptions.app_id is 'The app''s Apple ID.';
comment on column catalog_subscriptions.product_id is 'As in transactions.';
comment on column catalog_subscriptions.subscription_apple_id is 'As in Apple''s reports.';
comment on column catalog_subscriptions.name is 'Its reference name.';
comment on column catalog_subscriptions.group_id is 'Its subscription group.';
comment on column catalog_subscriptions.level is 'Its level in the group; 1 is the highest.';
comment on column catalog_subscriptions.period is 'Such as ONE_MONTH.';
comment on column catalog_subscriptions.state is 'Such as APPROVED.';
comment on column catalog_subscriptions.family_sharable is 'True if Family Sharing is on.';
comment on column catalog_subscriptions.listed is 'False once it has left App Store Connect.';

create or replace view catalog_offers as
select
    app_id, product_id, try_cast(subscription_apple_id as bigint) as subscription_apple_id, offer_kind, offer, name, apple_id, mode, duration, periods,
    length_of(duration) * least(coalesce(periods, 1), 1000)::integer as length,
    start_date, end_date, string_split(territories, ' ') as territories, string_split(countries, ' ') as countries,
    string_split(eligibilities, ' ') as eligibilities,
    stacks, renews, active, paid_months, lapsed_months_min, lapsed_months_max, wait_months, listed
from store.catalog_offers as o join store.catalog_syncs using (app_id, synced_at)
qualify row_number() over (partition by app_id, product_id, offer_kind, coalesce(offer, apple_id) order by synced_at desc, hash(o)) = 1;

comment on view catalog_offers is 'One row per offer of a subscription, as last seen. Introductory offers with the same terms are one row.';
comment on column catalog_offers.app_id is 'The app''s Apple ID.';
comment on column catalog_offers.product_id is 'The subscription''s product id.';
comment on column catalog_offers.subscription_apple_id is 'The subscription''s Apple ID.';
comment on column catalog_offers.offer_kind is 'introductory, promotional, offer_code or win_back.';
comment on column catalog_offers.offer is 'What transactions call it.';
comment on column catalog_offers.name is 'Its reference name, which Apple''s reports use.';
comment on column catalog_offers.apple_id is 'Its id in the App Store Connect API.';
comment on column catalog_offers.mode is 'FREE_TRIAL, PAY_AS_YOU_GO or PAY_UP_FRONT.';
comment on column catalog_offers.duration is 'Of one period, such as ONE_MONTH.';
comment on column catalog_offers.periods is 'How many periods it runs.';
comment on column catalog_offers.length is 'All of its periods together.';
comment on column catalog_offers.start_date is 'Its first day, if it has one.';
comment on column catalog_offers.end_date is 'Its last day, if it has one.';
comment on column catalog_offers.territories is 'Where an introductory offer applies, or a win-back offer that has not ended, as three-letter codes.';
comment on column catalog_offers.countries is 'The same as two-letter codes, which Apple''s reports use.';
comment on column catalog_offers.eligibilities is 'Offer codes: any of NEW, EXISTING and EXPIRED.';
comment on column catalog_offers.stacks is 'Offer codes: true if the introductory offer comes first.';
comment on column catalog_offers.renews is 'False if the subscription ends with the offer.';
comment on column catalog_offers.active is 'Offer codes: false once deactivated.';
comment on column catalog_offers.paid_months is 'Win-back offers: months that the customer must have paid for.';
comment on column catalog_offers.lapsed_months_min is 'Win-back offers: the fewest months since the subscription ended.';
comment on column catalog_offers.lapsed_months_max is 'Win-back offers: the most.';
comment on column catalog_offers.wait_months is 'Win-back offers: months before the same customer may take it again.';
comment on column catalog_offers.listed is 'False once it has been deleted.';
