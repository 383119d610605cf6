-- One row per value of a pipe that the cleaning filled in, other than a length that it measured.
with issues as (
    select source_row, regexp_extract(reason, '^(?:missing|unreadable|impossible)_(.*)', 1) as name
    from main.data_issues
    where source = 'pipes' and action = 'filled' and detail not like '%length of its geometry.'

    union all

    select source_row, 'installed_on'
    from main.pipes
    where exists (from main.data_issues where reason = 'no_laying_dates')
)

select source_row, name
from issues
where name in ('installed_on', 'length_m', 'diameter_mm', 'material')
