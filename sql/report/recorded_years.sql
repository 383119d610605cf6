-- One row per recorded year: its failures on today's inventory, and whether it is whole.
select
    year,
    sum(failure_count)::bigint as failure_count,
    year not in (
        select year(records_from) from mart.overview where dayofyear(records_from) > 15
        union all
        select year(records_to) from mart.overview where dayofyear(records_to) < 350
    ) as is_whole
from lexis
group by year
order by year
