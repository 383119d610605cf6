-- One row per day with failures, in the window as far as it is given, and else up to today.
-- A day with far more than the busy ones is likely the date of an import, or a placeholder.
with counted as (
    select
        failed_on,
        bool_or(is_year_only) as is_year_only,
        bool_or(is_month_only) as is_month_only,
        count(*) as failure_count
    from dated_failures
    cross join given_window
    where
        failed_on >= coalesce(given_window.records_from, failed_on)
        and failed_on <= coalesce(given_window.records_to, current_date)
    group by all
)

select
    *,
    not (is_year_only or is_month_only)
    and failure_count > greatest(20, 8 * (select quantile_disc(failure_count, 0.9) from counted))
        as is_crowded
from counted
