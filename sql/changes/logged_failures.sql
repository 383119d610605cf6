-- One row per failure in the records, with its pipe if it counts for one.
select pipe_id, failed_on from main.failures
union all
select null, failed_on from main.unmatched_failures
