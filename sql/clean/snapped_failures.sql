-- One row per failure that names no pipe, and has one in service within reach: the nearest.
-- It is ambiguous if another in service is nearly as near, or any other is nearer.
with nearest as (
    select source_row, distance_m, pipe_row, pipe_id
    from snap_distances
    anti join failures_on_excluded_pipes using (source_row)
    where is_in_service
    qualify row_number() over (partition by source_row order by distance_m, pipe_id) = 1
)

select
    nearest.source_row,
    nearest.pipe_id,
    nearest.distance_m,
    first(
        coalesce(rival.pipe_id, 'the excluded row ' || rival.pipe_row)
        order by rival.distance_m, rival.pipe_id, rival.pipe_row
    ) as rival_id,
    min(rival.distance_m) as rival_distance_m
from nearest
left join snap_distances as rival
    on nearest.source_row = rival.source_row
    and nearest.pipe_row <> rival.pipe_row
    and rival.distance_m < if(rival.is_in_service, 1.25 * nearest.distance_m + 2, nearest.distance_m - 1)
group by all
