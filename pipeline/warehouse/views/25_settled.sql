-- The three macros before this file sort each subscriber's whole history, which is too slow to do for everyone in each
-- query. So their results are stored, and worked out again only for those to whom something has happened since.
-- settle.go fills these tables. They hold nothing of their own, and start empty whenever a view's text changes.

create or replace table store.changed as select subscriber from store.transaction_versions union select subscriber from store.states;

create or replace table store.settled_transactions as
with nobody as (from store.changed where false) from store.transactions_of('nobody', 'infinity'::timestamp);

create or replace table store.settled_states as
with nobody as (from store.changed where false) from store.states_of('nobody');

create or replace table store.settled_periods as
with bought as (from store.settled_transactions), told as (from store.settled_states) from store.periods_of('bought', 'told');

-- The subscribers whose stored rows are not how things stood at as_of.
create or replace macro store.unsettled(as_of) as table
select distinct subscriber from (
    from store.changed
    union all select subscriber from store.states where signed_at > as_of
    union all select subscriber from store.transaction_versions where signed_at > as_of
    union all select subscriber from store.transaction_versions where purchased_at > as_of
    union all select subscriber from store.transaction_versions where revoked_at > as_of
);

-- One row per transaction, as it stood at as_of.
create or replace macro transactions_as_of(as_of) as table
with unsettled as materialized (from store.unsettled(as_of))
from store.settled_transactions anti join unsettled using (subscriber)
union all
from store.transactions_of('unsettled', as_of);

-- One row per statement.
create or replace macro store.all_states() as table
with unsettled as (from store.changed)
from store.settled_states anti join unsettled using (subscriber)
union all
from store.states_of('unsettled');

-- One row per period, as it stood at as_of.
create or replace macro store.periods_as_of(as_of) as table
with
    unsettled as materialized (from store.unsettled(as_of)),
    bought as (from store.transactions_of('unsettled', as_of)),
    told as (from store.states_of('unsettled') where signed_at <= as_of)
from store.settled_periods anti join unsettled using (subscriber)
union all
from store.periods_of('bought', 'told');
