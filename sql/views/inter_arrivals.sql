-- One row per stretch of waiting for a pipe's next failure.
-- The first starts at the later of laying and the start of the records; the last is censored at
-- the earlier of removal and their end. Missing years censor the wait too. It resumes after them
-- with the same rank, and entry_years then says how long it had already lasted.
with ends as (
    select pipe_id, span_from, failed_on as ended_on, age_years as age_to_years, false as is_censored
    from observed_failures

    union all

    select pipe_id, span_from, span_to, age_to_years, true
    from observed_spans
),

chained as (
    select
        ends.pipe_id,
        ends.ended_on,
        ends.is_censored,
        ends.age_to_years,
        greatest(ends.span_from, lag(ends.ended_on) over by_age) as started_on,
        greatest(spans.age_from_years, lag(ends.age_to_years) over by_age) as age_from_years,
        1 + count(case when not ends.is_censored then 1 end) over earlier as failure_rank,
        coalesce(
            max(case when not ends.is_censored then ends.age_to_years end) over earlier,
            first_value(spans.age_from_years) over by_age
        ) as age_at_previous_years
    from ends
    join observed_spans as spans
        on ends.pipe_id = spans.pipe_id and ends.span_from = spans.span_from
    window
        by_age as (partition by ends.pipe_id order by ends.age_to_years),
        earlier as (
            partition by ends.pipe_id order by ends.age_to_years
            rows between unbounded preceding and 1 preceding
        )
)

select
    pipe_id,
    failure_rank,
    started_on,
    ended_on,
    age_to_years - age_from_years as duration_years,
    is_censored,
    age_at_previous_years,
    age_from_years - age_at_previous_years as entry_years
from chained
