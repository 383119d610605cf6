-- One row per pipe, a missing value taking the median of its material, else of the network.
-- An undated pipe is taken to be no younger than the records, so that all its failures count
-- and none of them has a say in the date. Where no pipe has a date, all are given one, 50 years
-- before the records, so that age tells no pipe from another.
select
    pipes.pipe_id,
    coalesce(
        pipes.installed_on,
        least(
            coalesce(
                alike.installed_on,
                every.installed_on,
                (select make_date(year(records_from) - 50, 1, 1) from record_window)
            ),
            pipes.records_from,
            pipes.removed_on
        )
    ) as installed_on,
    pipes.removed_on,
    coalesce(pipes.length_m, alike.length_m, every.length_m) as length_m,
    coalesce(pipes.diameter_mm, alike.diameter_mm, every.diameter_mm) as diameter_mm,
    coalesce(pipes.material, 'UNKNOWN') as material,
    pipes.records_from,
    pipes.records_to,
    pipes.missing_years
from checked_pipes as pipes
left join typical_pipes as alike on pipes.material = alike.material
left join typical_pipes as every on every.is_whole_network
