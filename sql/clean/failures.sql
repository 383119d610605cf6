-- One row per failure of a known pipe, in its life and in the records.
select
    judged.pipe_id,
    judged.failed_on,
    judged.failure_type,
    failures_others.* exclude (source_row),
    judged.snap_distance_m,
    judged.is_snap_ambiguous,
    judged.source_row
from judged_failures as judged
join failures_others on judged.source_row = failures_others.source_row
where judged.reason is null
order by judged.source_row
