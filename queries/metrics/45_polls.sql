-- One row per subscriber whose outcome is due and unconfirmed, and whom it is time to ask Apple about.
--
-- A notification gets an hour to arrive by itself. After a poll that settled nothing, the wait doubles, from a day.
create macro polls_due(as_of, env, app) as table
with open as (
    select app_id, subscriber, ends_at as due_at from redemptions(as_of, env, app) where state = 'unconfirmed'
    union all
    select app_id, subscriber, due_at from experiment_outcomes(as_of, 1, env, app) where is_unconfirmed
    union all
    select app_id, subscriber, due_at from experiment_outcomes(as_of, 30, env, app) where is_unconfirmed
),
due as (
    select app_id, subscriber, max(due_at) as due_at from open where due_at <= as_of - interval 1 hour group by all
),
asked as (
    select app_id, subscriber, max(asked_at) as asked_at from store.polls where environment = env group by all
),
sealed as (
    select app_id, subscriber, sealed_subscriber from store.transaction_versions where environment = env
    union
    select app_id, subscriber, sealed_subscriber from store.decisions where environment = env
)
select app_id, subscriber, due_at, sealed_subscriber
from due
join sealed using (app_id, subscriber)
left join asked using (app_id, subscriber)
where sealed_subscriber is not null
    and (asked_at is null or asked_at < due_at or epoch(as_of) - epoch(asked_at) >= greatest(86400, epoch(asked_at) - epoch(due_at)))
order by asked_at nulls first, due_at desc, subscriber;
