-- One row per row of the failure log that was set aside, per value not taken as it stood, and per
-- doubt about the ids.
with listed_pipes as (
    select
        ltrim(lower(pipe_id), '0') as folded_id,
        min(source_row) as source_row,
        arg_min(pipe_id, source_row) as pipe_id,
        bool_and(reason is not null) as is_set_aside
    from judged_pipes
    group by all
),

near_misses as (
    select judged.source_row, judged.pipe_id, listed_pipes.source_row as pipe_row,
        listed_pipes.pipe_id as listed_id, listed_pipes.is_set_aside
    from judged_failures as judged
    join listed_pipes on ltrim(lower(judged.pipe_id), '0') = listed_pipes.folded_id
    where judged.reason = 'unknown_pipe'
),

rows_set_aside as (
    select
        judged.source_row,
        judged.pipe_id,
        texts.column_name,
        if(judged.reason = 'address_not_matched', addresses.address, texts.value) as value,
        if(judged.reason = 'missing_date' and texts.value is not null, 'unreadable_date', judged.reason)
            as reason,
        'set_aside' as action,
        case judged.reason
            when 'excluded_by_where'
                then if(log.is_selected is null, 'A value that the condition needs is blank.', null)
            when 'outside_records' then 'The records run from ' || records_from || ' to ' || records_to || '.'
            when 'unknown_pipe'
                then 'Row ' || near.pipe_row || ' of the pipes '
                || if(near.is_set_aside, 'was set aside.', 'has the id "' || near.listed_id || '".')
            when 'no_pipe_nearby'
                then 'It has no place, or no pipe within ' || (select snap_m from snapping)
                || ' m was in service then.'
            when 'on_excluded_pipe'
                then 'It lies ' || excluded.excluded_distance_m || ' m from row ' || excluded.pipe_row
                || ' of the pipes, which was set aside.'
            when 'address_not_matched' then if(
                addresses.address in (select address from address_readings),
                'Its street is known, but no block with a pipe has that number or crossing.',
                'It names a street that is not known.'
            )
            when 'before_laying' then 'The pipe was laid on ' || installed_on || '.'
            when 'after_removal' then 'The pipe was removed on ' || removed_on || '.'
            when 'repeated_on_one_day' then 'Row ' || first_row || ' is used.'
        end as detail
    from judged_failures as judged
    join staged_failures as log on judged.source_row = log.source_row
    left join near_misses as near on judged.source_row = near.source_row
    left join failures_on_excluded_pipes as excluded on judged.source_row = excluded.source_row
    left join logged_addresses as addresses on judged.source_row = addresses.source_row
    left join failures_texts as texts
        on judged.source_row = texts.source_row
        and texts.name = case
            when judged.reason in ('missing_pipe_id', 'no_pipe_nearby', 'unknown_pipe') then 'pipe_id'
            when judged.reason not in ('excluded_by_where', 'on_excluded_pipe', 'address_not_matched')
                then 'failed_on'
        end
    where judged.reason is not null
),

values_changed as (
    select
        judged.source_row,
        judged.pipe_id,
        texts.column_name,
        texts.value,
        if(texts.is_read, if(is_year_only, 'year_only', 'month_only'), 'unreadable_' || texts.name) as reason,
        if(texts.is_read, 'filled', 'ignored') as action,
        if(texts.is_read, 'Taken as ' || judged.failed_on || '.', null) as detail
    from judged_failures as judged
    join failures_texts as texts on judged.source_row = texts.source_row
    where
        judged.reason is null
        and texts.value is not null
        and (not texts.is_read or (texts.name = 'failed_on' and judged.is_day_unknown))
),

snapped as (
    select
        snapped.source_row,
        snapped.pipe_id,
        if(rival_id is null, 'snapped', 'snapped_ambiguously') as reason,
        'filled' as action,
        'The pipe is ' || distance_m || ' m away'
        || coalesce(', and ' || rival_id || ' ' || rival_distance_m || ' m.', '.') as detail
    from snapped_failures as snapped
    semi join failures on snapped.source_row = failures.source_row
),

addressed as (
    select
        source_row,
        addressed.pipe_id,
        address as value,
        if(pipe_count = 1, 'matched_by_address', 'matched_by_address_ambiguously') as reason,
        'filled' as action,
        fit || if(is_respelt, ', with one letter of the street corrected.', '.')
        || if(
            pipe_count = 1,
            ' One pipe fits.',
            ' Of the ' || pipe_count || ' pipes that fit, this is the longest in service that day'
            || if(is_likeliest, ' among those most like the log''s material and diameter.', '.')
        ) as detail
    from addressed_failures as addressed
    join logged_addresses using (source_row)
    semi join failures using (source_row)
)

select * from rows_set_aside
union all by name
select * from values_changed
union all by name
select * from snapped
union all by name
select * from addressed
union all by name
select
    'ids_nearly_match' as reason,
    'kept' as action,
    count(*) || ' failures are set aside whose pipe_id differs from a pipe''s only in case or '
    || 'leading zeros, such as "' || arg_min(pipe_id, source_row) || '" and "'
    || arg_min(listed_id, source_row) || '". If those are the same pipes, correct the export.'
        as detail
from near_misses
where not is_set_aside
having count(*) > 0
