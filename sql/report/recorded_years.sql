-- One row per recorded year, or the recorded part of one: its failures on today's inventory.
select
    greatest(make_date(year, 1, 1), records_from) as period_from,
    least(make_date(year, 12, 31), records_to) as period_to,
    sum(failure_count)::bigint as failure_count
from lexis
cross join (select records_from, records_to from mart.overview)
group by all
order by period_from asc
