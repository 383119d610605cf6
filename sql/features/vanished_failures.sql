-- One row per failure in the records that no pipe of the inventory accounts for.
select log.*
from whole_log as log
cross join record_window
left join pipes on log.pipe_id = pipes.pipe_id
where
    log.failed_on between record_window.records_from and record_window.records_to
    and not list_contains(record_window.missing_years, year(log.failed_on))
    and (
        log.is_unmatched
        or pipes.pipe_id is null
        or log.failed_on < pipes.installed_on
        or log.failed_on > pipes.removed_on
    )
