-- One row per pipe and origin, a day on which a forecast could have started: the pipe's failures
-- before it, and those that its baseline rate would give. Older ones fade; the recent_ ones fade fast.
with fading as (
    select 12 * 365.25 as slow_days, 2 * 365.25 as fast_days
),

watched as (
    select
        spans.pipe_id,
        origins.origin_on,
        sum(exp(least(span_to + 1 - origin_on, 0) / slow_days) - exp((span_from - origin_on) / slow_days))
        * min(slow_days) / 365.25 as years,
        sum(exp(least(span_to + 1 - origin_on, 0) / fast_days) - exp((span_from - origin_on) / fast_days))
        * min(fast_days) / 365.25 as recent_years
    from observed_spans as spans
    join origins on spans.span_from < origins.origin_on
    cross join fading
    group by spans.pipe_id, origins.origin_on
),

failed as (
    select
        pipe_id,
        origin_on,
        count(*) as failure_count,
        min(origin_on - failed_on) / 365.25 as years_since_failure,
        sum(exp((failed_on - origin_on) / slow_days)) as failures,
        sum(exp((failed_on - origin_on) / fast_days)) as recent_failures
    from observed_failures
    join origins on observed_failures.failed_on < origins.origin_on
    cross join fading
    group by all
)

select
    watched.pipe_id,
    watched.origin_on,
    coalesce(failed.failure_count, 0) as failure_count,
    failed.years_since_failure,
    coalesce(failed.failures, 0) as failures,
    coalesce(failed.recent_failures, 0) as recent_failures,
    baseline.failures_per_year * watched.years as expected,
    baseline.failures_per_year * watched.recent_years as recent_expected,
    baseline.km * watched.years as km_years
from watched
join baseline on watched.pipe_id = baseline.pipe_id
left join failed on watched.pipe_id = failed.pipe_id and watched.origin_on = failed.origin_on
