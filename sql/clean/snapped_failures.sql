-- One row per failure that names no pipe, and has one in service within reach: the nearest.
-- It is ambiguous if another in service is nearly as near, or one not in service is nearer.
with near as (
    select
        near.source_row,
        near.distance_m,
        pipes.pipe_id,
        pipes.installed_on <= if(log.is_year_only, make_date(year(log.failed_on), 12, 31), log.failed_on)
        and coalesce(
            pipes.removed_on >= if(log.is_year_only, date_trunc('year', log.failed_on), log.failed_on), true
        ) as is_in_service
    from snap_candidates as near
    join staged_failures as log on near.source_row = log.source_row
    join pipes on near.pipe_row = pipes.source_row
),

nearest as (
    select source_row, distance_m, pipe_id
    from near
    where is_in_service
    qualify row_number() over (partition by source_row order by distance_m, pipe_id) = 1
)

select
    nearest.source_row,
    nearest.pipe_id,
    nearest.distance_m,
    first(rival.pipe_id order by rival.distance_m, rival.pipe_id) as rival_id,
    min(rival.distance_m) as rival_distance_m
from nearest
left join near as rival
    on nearest.source_row = rival.source_row
    and nearest.pipe_id <> rival.pipe_id
    and rival.distance_m < if(rival.is_in_service, 1.25 * nearest.distance_m + 2, nearest.distance_m - 1)
group by all
