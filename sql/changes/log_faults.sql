-- One row: the failures that have no usable date, and the most crowded day, if there is one.
select
    count(*) filter (reason in ('missing_date', 'unreadable_date')) as undated_count,
    max(value) filter (reason = 'crowded_day') as crowded_day
from main.data_issues
where source = 'failures'
