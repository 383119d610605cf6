-- One row per stretch of waiting for a pipe's next failure.
-- The first starts at the later of laying and the start of the records; the last is censored at
-- the earlier of removal and their end. Missing years censor the wait too. It resumes after them
-- with the same rank, and entry_years then says how long it had already lasted.
with ranks_at_span_end as (
    select spans.pipe_id, spans.span_to, max(failed.failure_rank) as failure_rank
    from observed_spans as spans
    join observed_failures as failed
        on spans.pipe_id = failed.pipe_id and failed.failed_on <= spans.span_to
    group by all
),

ends as (
    select
        pipe_id,
        failure_rank,
        span_from,
        failed_on as ended_on,
        age_from_years,
        age_years as age_to_years,
        age_at_start_years,
        false as is_censored
    from observed_failures

    union all

    select
        spans.pipe_id,
        coalesce(ranks.failure_rank, 0) + 1,
        spans.span_from,
        spans.span_to,
        spans.age_from_years,
        spans.age_to_years,
        spans.age_at_start_years,
        true
    from observed_spans as spans
    left join ranks_at_span_end as ranks
        on spans.pipe_id = ranks.pipe_id and spans.span_to = ranks.span_to
)

select
    ends.pipe_id,
    ends.failure_rank,
    greatest(ends.span_from, previous.failed_on) as started_on,
    ends.ended_on,
    ends.age_to_years - greatest(ends.age_from_years, previous.age_years) as duration_years,
    ends.is_censored,
    coalesce(previous.age_years, ends.age_at_start_years) as age_at_previous_years,
    greatest(ends.age_from_years - age_at_previous_years, 0) as entry_years
from ends
left join observed_failures as previous
    on ends.pipe_id = previous.pipe_id and ends.failure_rank - 1 = previous.failure_rank
