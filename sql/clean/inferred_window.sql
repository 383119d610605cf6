-- One row: the period in which failures seem to have been recorded.
-- A log often has stray rows from long before it was kept, or with a mistyped year. A year counts
-- as recorded if it has a tenth of a typical year's failures; one with no failure in the two years
-- on either side needs half.
with yearly as (
    select
        year(failed_on) as year,
        count(*) as failure_count,
        min(if(is_year_only, make_date(year(failed_on), 1, 1), failed_on)) as first_on,
        max(if(is_year_only, make_date(year(failed_on), 12, 31), failed_on)) as last_on
    from dated_failures
    cross join given_window
    where
        failed_on >= coalesce(given_window.records_from, failed_on)
        and failed_on <= coalesce(given_window.records_to, failed_on)
    group by all
),

weighed as (
    select
        *,
        sum(failure_count) over (order by failure_count) / sum(failure_count) over () as share,
        count(*) over (order by year range between 2 preceding and 2 following) = 1 as is_isolated
    from yearly
),

typical as (
    select min(failure_count) as failures_per_year from weighed where share >= 0.5
),

recorded as (
    select
        min(first_on) as first_on,
        max(last_on) as last_on,
        make_date(min(year), 1, 1) as first_year_from,
        make_date(max(year), 12, 31) as last_year_to,
        -- A quiet spell this long is no surprise, so the records may well span it.
        greatest(31, 5 * 365 / min(failures_per_year)) as quiet_days
    from weighed
    cross join typical
    where failure_count >= failures_per_year / if(is_isolated, 2, 10)
)

select
    if(first_on - first_year_from <= quiet_days, first_year_from, first_on) as records_from,
    if(
        last_year_to - last_on <= quiet_days and last_year_to <= current_date, last_year_to, last_on
    ) as records_to
from recorded
