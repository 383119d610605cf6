-- One row per protected pipe and year.
-- retrofit_protection: rises from 0 to 1 over the 5 years after protected_on.
-- log_hotspot_anodes: ln(1 + anodes), where every repair since anodes_from left one that works
-- from the next year, for 15 years.
with years as (
    select protections.*, feature_years.year
    from protections
    cross join feature_years
    where protected_on is not null or anodes_from is not null
)

select
    years.pipe_id,
    years.year,
    least(greatest((make_date(years.year, 7, 1) - years.protected_on) / 365.25 / 5, 0), 1)
        as retrofit_protection,
    ln(1 + count(repairs.failed_on)) as log_hotspot_anodes
from years
left join observed_failures as repairs
    on years.pipe_id = repairs.pipe_id
    and repairs.failed_on >= years.anodes_from
    and years.year - year(repairs.failed_on) between 1 and 15
group by years.pipe_id, years.year, years.protected_on
