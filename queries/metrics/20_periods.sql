-- What every metric starts from. Throughout, as_of cuts by event time, and app is an app id or NULL for all.

-- A report's as_of is NULL for now. DuckDB works a default out once, so now() there would be when the server started.
create macro or_now(t) as coalesce(t::timestamp, now()::timestamp);

create macro iso_time(t) as strftime(t, '%Y-%m-%dT%H:%M:%SZ');

-- One row per paid or free period of a subscription, with how it was followed:
--   continued  by the next period, within a day or by recovering from billing retry within 60 days
--   lapsed     by a break that Apple confirmed, whether or not the subscriber came back later
--   retrying   by a billing failure that is not settled yet
--   unknown    by silence, or by a gap that nothing explains
--   NULL       it has not ended
create macro periods(as_of, env, app) as table
select
    * exclude (sequel, retry_until),
    case when ends_at is null or ends_at > as_of then null when as_of <= retry_until then 'retrying' else sequel end as outcome
from store.periods_as_of(as_of)
where environment = env and (app is null or app_id = app);

-- One row per statement of a subscription's status.
create macro states(as_of, env, app) as table
from store.all_states()
where signed_at <= as_of and environment = env and (app is null or app_id = app);
