-- One row per row of the failure log: the first and last day on which it may have happened.
select
    source_row,
    if(is_year_only, date_trunc('year', failed_on)::date, failed_on) as earliest_on,
    case
        when is_year_only then make_date(year(failed_on), 12, 31)
        when is_month_only then last_day(failed_on)
        else failed_on
    end as latest_on
from staged_failures
