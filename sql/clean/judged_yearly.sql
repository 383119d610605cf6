-- One row per row of the user's yearly series, with the reason if it is set aside.
select
    source_row,
    year(staged_yearly.year) as year,
    case
        when is_selected is not true then 'excluded_by_where'
        when staged_yearly.year is null then 'missing_date'
        when source_row > min(source_row) over (partition by year(staged_yearly.year))
            then 'repeated_date'
    end as reason
from staged_yearly
