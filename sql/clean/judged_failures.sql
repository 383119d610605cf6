-- One row per row of the failure log, with the first reason that applies if it is set aside.
with placed as (
    select
        log.source_row,
        log.is_selected,
        log.is_year_only,
        log.is_year_only or log.is_month_only as is_day_unknown,
        periods.earliest_on,
        periods.latest_on,
        coalesce(log.pipe_id, snapped.pipe_id, addressed.pipe_id) as pipe_id,
        snapped.distance_m as snap_distance_m,
        if(snapped.pipe_id is null, null, snapped.rival_id is not null) as is_snap_ambiguous,
        case
            when log.source_row in (select source_row from failures_on_excluded_pipes) then 'on_excluded_pipe'
            when log.source_row in (select source_row from logged_addresses) then 'address_not_matched'
            when snapping.is_used then 'no_pipe_nearby'
            else 'missing_pipe_id'
        end as reason_if_no_pipe,
        log.failure_type,
        pipes.pipe_id is not null as is_known,
        pipes.installed_on,
        pipes.removed_on,
        coalesce(pipes.records_from, record_window.records_from) as records_from,
        coalesce(pipes.records_to, record_window.records_to) as records_to,
        coalesce(pipes.missing_years, record_window.missing_years) as missing_years,
        log.failed_on as written_on
    from staged_failures as log
    join failure_periods as periods on log.source_row = periods.source_row
    cross join record_window
    cross join snapping
    left join snapped_failures as snapped on log.source_row = snapped.source_row
    left join addressed_failures as addressed on log.source_row = addressed.source_row
    left join pipes on coalesce(log.pipe_id, snapped.pipe_id, addressed.pipe_id) = pipes.pipe_id
),

-- A failure known only by its year or month moves within that to where its pipe was watched.
dated as (
    select
        *,
        least(greatest(written_on, installed_on, records_from), removed_on, records_to) as moved_on,
        if(moved_on between earliest_on and latest_on, moved_on, written_on) as failed_on
    from placed
)

select
    source_row,
    pipe_id,
    failed_on,
    failure_type,
    snap_distance_m,
    is_snap_ambiguous,
    is_year_only,
    is_day_unknown,
    installed_on,
    removed_on,
    records_from,
    records_to,
    min(source_row) over (partition by pipe_id, failed_on, is_day_unknown) as first_row,
    case
        when is_selected is not true then 'excluded_by_where'
        when failed_on is null then 'missing_date'
        when failed_on not between records_from and records_to then 'outside_records'
        when list_contains(missing_years, year(failed_on)) then 'in_missing_year'
        when pipe_id is null then reason_if_no_pipe
        when not is_known then 'unknown_pipe'
        when failed_on < installed_on then 'before_laying'
        when failed_on > removed_on then 'after_removal'
        when source_row > first_row and not is_day_unknown then 'repeated_on_one_day'
    end as reason
from dated
