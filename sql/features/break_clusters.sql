-- One row per pipe and year with failures on other pipes within the radius in the 5 years before.
-- Pipes are matched through square cells as wide as the radius, so the work grows with the town.
with failed as (
    select places.*, year(observed_failures.failed_on) as year, radius_m
    from observed_failures
    join places on observed_failures.pipe_id = places.pipe_id
    cross join neighbourhood
),

reach as (
    select failed.*, floor(x / radius_m) + east.step as cell_x, floor(y / radius_m) + north.step as cell_y
    from failed
    cross join range(-1, 2) as east (step)
    cross join range(-1, 2) as north (step)
),

cells as (
    select places.*, floor(x / radius_m) as cell_x, floor(y / radius_m) as cell_y
    from places
    cross join neighbourhood
),

nearby as (
    select cells.pipe_id, reach.year, count(*) as failure_count
    from cells
    join reach on cells.cell_x = reach.cell_x and cells.cell_y = reach.cell_y
    where
        cells.pipe_id <> reach.pipe_id
        and (cells.x - reach.x) ** 2 + (cells.y - reach.y) ** 2 <= reach.radius_m ** 2
    group by all
)

select nearby.pipe_id, nearby.year + later.step as year, sum(failure_count)::bigint as cluster_failures
from nearby
cross join range(1, 6) as later (step)
where nearby.year + later.step in (select year from feature_years)
group by all
