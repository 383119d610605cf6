-- One row per failure that the models were fitted on.
select
    pipe_id, -- The pipe that failed.
    failed_on, -- The day.
    year(failed_on) as year, -- Its year.
    failure_type, -- As the log has it.
    snap_distance_m, -- How far it lay from the pipe, if that was found by place.
    source_row -- Its row in the log.
from main.failures
order by failed_on, pipe_id, source_row
