-- One row per failure that names no pipe, and row of the pipes source within reach of it.
-- The pipe_id is null for a row that was set aside, as by where.
select
    near.source_row,
    near.pipe_row,
    near.distance_m,
    pipes.pipe_id,
    pipes.installed_on <= log.latest_on
    and coalesce(pipes.removed_on >= log.earliest_on, true) as is_in_service
from snap_candidates as near
join failure_periods as log on near.source_row = log.source_row
left join pipes on near.pipe_row = pipes.source_row
