-- One row per pipe, with null for a value that cannot be true, and its own record window.
with limits as (
    select *, greatest(year(records_to), year(current_date)) + 30 as latest_year
    from record_window
)

select
    pipes.pipe_id,
    case
        when year(pipes.installed_on) between 1700 and limits.latest_year then pipes.installed_on
    end as installed_on,
    case
        when year(pipes.removed_on) not between 1901 and limits.latest_year then null
        when pipes.removed_on < pipes.installed_on and year(pipes.installed_on) <= limits.latest_year
            then null
        else pipes.removed_on
    end as removed_on,
    case when pipes.length_m between 0.001 and 100000 then pipes.length_m end as length_m,
    case
        when pipes.diameter_mm > 0 and pipes.diameter_mm < 9000 then pipes.diameter_mm
    end as diameter_mm,
    pipes.material,
    greatest(pipes.records_from, limits.records_from) as records_from,
    least(pipes.records_to, limits.records_to) as records_to,
    case
        when coalesce(len(pipes.missing_years), 0) = 0 then limits.missing_years
        else list_sort(list_distinct(list_concat(pipes.missing_years, limits.missing_years)))
    end as missing_years
from typed_pipes as pipes
cross join limits
