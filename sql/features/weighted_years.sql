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
),

-- Failures are seasonal, so a part of a year is judged by the share of them that the same days have
-- had in the whole twelvemonths before the records end. Evenly spread days weigh as 20 failures.
seasons as (
    select 100 * month(failed_on) + day(failed_on) as month_day, count(*) as failure_count
    from observed_failures
    cross join record_window
    where failed_on > records_to - to_years(date_sub('year', records_from, records_to + 1)::int)
    group by all
),

covered as (
    select
        year,
        greatest(records_from, make_date(year, 1, 1)) as covered_from,
        least(records_to, make_date(year, 12, 31)) as covered_to,
        (covered_to - covered_from + 1) / dayofyear(make_date(year, 12, 31)) as day_share,
        ((records_to - covered_from + 1) + (records_to - covered_to)) / 2 / 365.25 as years_before_end
    from expected
    cross join record_window
),

shares as (
    select
        year,
        day_share,
        years_before_end,
        (20 * day_share + coalesce(sum(failure_count) filter (
            month_day between 100 * month(covered_from) + day(covered_from)
            and 100 * month(covered_to) + day(covered_to)
        ), 0)) / (20 + coalesce(sum(failure_count), 0)) as year_share
    from covered
    left join seasons on true
    group by year, day_share, years_before_end
)

select
    expected.year,
    expected.expected * shares.year_share / shares.day_share as expected,
    coalesce(counted.failure_count, 0) as failure_count,
    shares.year_share,
    shares.years_before_end
from expected
join shares on expected.year = shares.year
left join counted on expected.year = counted.year
where expected.expected > 0
