-- One row per recorded year: its failures, and those that the baseline rates would give.
with spans as (
    select span_from, span_to, sum(failures_per_year::decimal(18, 12))::double as failures_per_year
    from observed_spans
    join baseline on observed_spans.pipe_id = baseline.pipe_id
    group by all
),

years as (
    select *, unnest(range(year(span_from), year(span_to) + 1)) as year
    from spans
),

expected as (
    select
        year,
        sum((
            failures_per_year / 365.25
            * (least(span_to, make_date(year, 12, 31)) - greatest(span_from, make_date(year, 1, 1)) + 1)
        )::decimal(24, 12))::double as expected
    from years
    group by year
),

counted as (
    select year(failed_on) as year, count(*) as failure_count
    from observed_failures
    join baseline on observed_failures.pipe_id = baseline.pipe_id
    group by all
)

select expected.year, expected.expected, coalesce(counted.failure_count, 0) as failure_count
from expected
left join counted on expected.year = counted.year
where expected.expected > 0
