-- One row per failure that lies in a span of records, with its rank on its pipe.
-- A failure is placed at noon; several on one day are spread evenly over it, so no interval is 0.
with seen as (
    select
        failures.pipe_id,
        failures.failed_on,
        spans.installed_on,
        spans.span_from,
        spans.age_from_years,
        spans.age_at_start_years,
        row_number() over by_date as failure_rank,
        rank() over by_date as first_rank_of_day,
        count(*) over by_date as last_rank_of_day
    from failures
    join observed_spans as spans on failures.pipe_id = spans.pipe_id
    where failures.failed_on between spans.span_from and spans.span_to
    window by_date as (partition by failures.pipe_id order by failures.failed_on asc)
)

select
    pipe_id,
    failure_rank,
    failed_on,
    (
        failed_on - installed_on
        + (failure_rank - first_rank_of_day + 0.5) / (last_rank_of_day - first_rank_of_day + 1)
    ) / 365.25 as age_years,
    span_from,
    age_from_years,
    age_at_start_years
from seen
