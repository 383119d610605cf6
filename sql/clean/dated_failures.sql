-- One row per selected failure with a date, on a known pipe or not: the evidence for the window.
select failed_on, is_year_only, is_month_only
from staged_failures
where failed_on is not null
