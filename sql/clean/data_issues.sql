-- One row per source row that was set aside, per value filled in or ignored, and per inference.
with found as (
    select 'pipes' as source, * from pipe_issues
    union all by name
    select 'failures' as source, * from failure_issues
    union all by name
    select 'failures' as source, * from window_issues
    union all by name
    select 'failures' as source, 'kept' as action, * from log_issues
    union all by name
    select 'kept' as action, * from column_issues
    union all by name
    select * from series_issues
    union all by name
    select * from loading_issues
)

select
    source,
    source_row,
    pipe_id,
    column_name::varchar as column_name,
    value,
    reason,
    action,
    detail
from found
order by source <> 'pipes', source, source_row nulls first, reason, value, detail
