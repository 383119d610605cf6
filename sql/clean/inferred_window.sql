-- One row: the period in which failures seem to have been recorded.
-- A log often has stray rows from before it was kept, or with a mistyped date. A year counts as
-- recorded if it has a tenth of a typical year's failures; one with no failure in the two years on
-- either side needs half. Strays are then cut from the ends of those years.
with daily as (
    from failure_days where not is_crowded
),

yearly as (
    select year(failed_on) as year, sum(failure_count) as failure_count, bool_and(is_year_only) as is_year_only
    from daily
    group by all
),

-- A year is isolated if the two years on either side of it have no failure.
weighted_years as (
    select
        *,
        sum(failure_count) over (order by failure_count) / sum(failure_count) over () as cumulative_share,
        count(*) over (order by year range between 2 preceding and 2 following) = 1 as is_isolated
    from yearly
),

-- The median of the yearly counts, each weighted by its failures, so that stray years count little.
typical as (
    select min(failure_count) as failures_per_year from weighted_years where cumulative_share >= 0.5
),

-- Where a log gives only years, nothing but the count shows that the last is unfinished.
recorded_years as (
    select
        year,
        median(failure_count) over (order by year rows between 5 preceding and 1 preceding) as usual_count,
        is_year_only and year = max(year) over () and usual_count is not null and (
            year >= year(current_date)
            or failure_count < least(usual_count / 2, usual_count - 3 * sqrt(usual_count))
        ) as is_unfinished
    from weighted_years
    cross join typical
    where failure_count >= failures_per_year / if(is_isolated, 2, 10)
),

-- For each day with failures: how many the typical rate expects before it and after it, and by how
-- many the logged ones fall short of a twentieth of that.
days as (
    select
        if(is_year_only, make_date(year(failed_on), 1, 1), failed_on) as first_on,
        case
            when is_year_only then make_date(year(failed_on), 12, 31)
            when is_month_only then greatest(least(last_day(failed_on), current_date), failed_on)
            else failed_on
        end as last_on,
        (failed_on - min(failed_on) over ()) * failures_per_year / 365.25 as expected_before,
        (max(failed_on) over () - failed_on) * failures_per_year / 365.25 as expected_after,
        expected_before / 20 - sum(failure_count) over (order by failed_on) + failure_count
            as shortfall_before,
        expected_after / 20 - sum(failure_count) over (order by failed_on desc) + failure_count
            as shortfall_after
    from daily
    cross join typical
    where year(failed_on) in (select year from recorded_years where not is_unfinished)
),

-- Trim an end of the log in which at least 30 failures were expected and under a twentieth of
-- those were logged. The cut is at the day with the largest shortfall.
trimmed as (
    select
        coalesce(
            arg_max(first_on, shortfall_before) filter (expected_before >= 30 and shortfall_before > 0),
            min(first_on)
        ) as first_on,
        coalesce(
            arg_max(last_on, shortfall_after) filter (expected_after >= 30 and shortfall_after > 0),
            max(last_on)
        ) as last_on
    from days
),

bounds as (
    select
        first_on,
        last_on,
        make_date(year(first_on), 1, 1) as first_year_from,
        make_date(year(last_on), 12, 31) as last_year_to,
        -- A gap this long without a failure is plausible, so the records may well span it.
        greatest(31, 5 * 365 / failures_per_year) as plausible_gap_days
    from trimmed
    cross join typical
)

-- Extend each end to the edge of its calendar year, if that is within a plausible gap and not in
-- the future.
select
    if(first_on - first_year_from <= plausible_gap_days, first_year_from, first_on) as records_from,
    if(
        last_year_to - last_on <= plausible_gap_days and last_year_to <= current_date,
        last_year_to,
        last_on
    ) as records_to
from bounds
