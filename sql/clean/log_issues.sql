-- One row per doubt about a log of 20 rows or more as a whole.
-- Rows that where leaves out on purpose count only if they are nine in ten.
with counted as (
    select
        coalesce(judged.reason, 'used') as reason,
        judged.reason = 'excluded_by_where' and log.is_selected is not null as is_deliberate,
        count(*) as row_count
    from judged_failures as judged
    join staged_failures as log using (source_row)
    group by all
),

judged as (
    from counted
    where is_deliberate is not true or row_count >= 0.9 * (select sum(row_count) from counted)
),

totals as (
    select
        sum(row_count) as total_count,
        sum(row_count) filter (reason <> 'used') as set_aside_count,
        arg_max(reason, (row_count, reason)) filter (reason <> 'used') as main_reason,
        max(row_count) filter (reason <> 'used') as main_count
    from judged
),

causes (reason, cause) as (
    values
    ('excluded_by_where', 'are left out by where. Check its spelling against the file.'),
    ('missing_date', 'have no date that can be read. Check failed_on.'),
    ('outside_records', 'are dated outside the records. Check records_from and records_to.'),
    ('in_missing_year', 'are dated in missing_years. Check that list.'),
    ('missing_pipe_id', 'name no pipe. Map their place or their address too.'),
    ('no_pipe_nearby', 'have no pipe nearby. Check crs, x and y, and snap_m.'),
    ('on_excluded_pipe', 'lie on pipes that are set aside. Check where under [pipes].'),
    ('address_not_matched', 'have an address that fits no pipe. Check the streets and their ranges.'),
    ('unknown_pipe', 'name a pipe that is not in the inventory. Check both pipe_id, and where under [pipes].'),
    ('before_laying', 'are dated before their pipe was laid. Check installed_on, failed_on and both pipe_id.'),
    ('after_removal', 'are dated after their pipe was removed. Check removed_on.'),
    ('repeated_on_one_day', 'repeat another on the same pipe and day. Check failed_on and pipe_id.')
),

failed as (
    select count(*) as pipe_count, count_if(pipe_id in (select pipe_id from failures)) as failed_count
    from pipes
)

select
    'most_set_aside' as reason,
    'Most of the failure log is set aside: ' || set_aside_count || ' of ' || total_count || ' rows ('
    || floor(100 * set_aside_count / total_count + 0.5)::int || ' %), so the forecast rests on only '
    || (total_count - set_aside_count) || ' failures and may be far too low. Of those rows, '
    || main_count || ' ' || cause as detail
from totals
join causes on totals.main_reason = causes.reason
where total_count >= 20 and set_aside_count > total_count / 2
union all
select
    'all_pipes_failed',
    if(failed_count = pipe_count, 'Every one', 'Nearly all') || ' of the ' || pipe_count || ' pipes '
    || if(failed_count = pipe_count, 'has', 'have') || ' failed. If the inventory lists only the mains that '
    || 'have broken, every rate is far too high. Export the whole network.'
from failed
where pipe_count >= 20 and failed_count >= 0.9 * pipe_count
