-- One row per year of the last refresh's failures: how many there were, and what became of them.
-- The counts cover the days that both logs span. Failures that a narrower window in the config now
-- leaves out are not counted at all, and a pipe that has been renewed may take its failures along.
with spans as (
    select
        (select min(failed_on) from earlier_failures) as earlier_first_on,
        (select max(failed_on) from earlier_failures) as earlier_last_on,
        (select max(failed_on) from present_failures) as last_on,
        coalesce(given_window.records_from, '-infinity') as given_from,
        coalesce(given_window.records_to, 'infinity') as given_to,
        coalesce(given_window.records_from, (select min(failed_on) from present_failures)) as first_on
    from given_window
),

unchanged_pipes as (
    select pipe_id
    from earlier_pipes
    join pipes using (pipe_id)
    where pipes.installed_on - earlier_pipes.installed_on <= 366 or earlier_pipes.installed_on is null
),

both_logs as (
    select failed_on, pipe_id, 1 as earlier, 0 as present from earlier_failures
    union all
    select failed_on, pipe_id, 0, 1 from present_failures
),

by_pipe as (
    select
        failed_on,
        coalesce(pipe_id in (from unchanged_pipes), false) as is_unchanged,
        sum(earlier) as earlier,
        sum(present) as present
    from both_logs
    group by failed_on, pipe_id
),

by_day as (
    select
        failed_on,
        sum(earlier) as earlier,
        sum(present) as present,
        sum(if(is_unchanged, greatest(earlier - present, 0), 0)) as left_its_pipe,
        least(left_its_pipe, greatest(sum(by_pipe.earlier) - sum(by_pipe.present), 0)) as gone
    from by_pipe
    group by failed_on
)

select
    year(failed_on) as year,
    earlier_last_on,
    last_on,
    sum(if(failed_on >= first_on, earlier, 0))::bigint as earlier_count,
    sum(if(failed_on >= first_on, present, 0))::bigint as present_count,
    sum(if(failed_on >= first_on, gone, 0))::bigint as gone_count,
    sum(if(failed_on >= first_on, left_its_pipe - gone, 0))::bigint as moved_count,
    sum(if(failed_on < first_on, earlier, 0))::bigint as lost_at_start_count,
    sum(if(failed_on > last_on, earlier, 0))::bigint as lost_at_end_count
from by_day
cross join spans
where failed_on between greatest(earlier_first_on, given_from) and least(earlier_last_on, given_to)
group by all
order by year
