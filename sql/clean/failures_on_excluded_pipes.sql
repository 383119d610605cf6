-- One row per failure that names no pipe, and clearly lies on one that was set aside: no pipe in
-- service is within three times the distance, plus 2 m.
select
    source_row,
    arg_min(pipe_row, (distance_m, pipe_row)) filter (pipe_id is null) as pipe_row,
    min(distance_m) filter (pipe_id is null) as excluded_distance_m
from snap_distances
group by source_row
having coalesce(min(distance_m) filter (is_in_service), 'infinity') > 3 * excluded_distance_m + 2
