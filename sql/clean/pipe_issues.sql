-- One row per row of the pipes source that was set aside, and per value not taken as it stood.
with rows_set_aside as (
    select
        source_row,
        pipe_id,
        reason,
        'set_aside' as action,
        case
            when reason = 'duplicate_pipe_id' then 'Row ' || kept_row || ' is used.'
            when is_selected is null then 'A value that the condition needs is blank.'
        end as detail
    from judged_pipes
    where reason is not null
),

rejected as (
    select
        pipes.source_row,
        unnest([
            if(checked.installed_on is null, ['installed_on', pipes.installed_on::varchar], null),
            if(checked.length_m is null, ['length_m', pipes.length_m::varchar], null),
            if(checked.diameter_mm is null, ['diameter_mm', pipes.diameter_mm::varchar], null),
            if(checked.material is null, ['material', pipes.material], null),
            if(checked.removed_on is null, ['removed_on', null], null)
        ]) as name_and_fill
    from checked_pipes as checked
    join pipes on checked.pipe_id = pipes.pipe_id
),

cells as (
    select texts.*, pipes.pipe_id, rejected.name_and_fill[2] as filled_with
    from pipes_texts as texts
    join pipes on texts.source_row = pipes.source_row
    left join rejected
        on texts.source_row = rejected.source_row and texts.name = rejected.name_and_fill[1]
    anti join typed_pipes as typed
        on texts.source_row = typed.source_row
        and texts.name = 'length_m'
        and typed.measured_length_m is not null
    where
        (not texts.is_read or rejected.source_row is not null)
        -- One remark tells of an inventory with no dates at all.
        and (texts.name <> 'installed_on' or (select count(installed_on) > 0 from checked_pipes))
),

values_changed as (
    select
        source_row,
        pipe_id,
        column_name,
        value,
        case when value is null then 'missing_' when is_read then 'impossible_' else 'unreadable_' end
        || name as reason,
        if(filled_with is not null or is_covariate, 'filled', 'ignored') as action,
        case
            when name = 'installed_on'
                then 'Taken as ' || filled_with
                || ': the median of its material, but no later than the start of the records.'
            when name = 'material' then 'Taken as ' || filled_with || '.'
            when filled_with is not null
                then 'Taken as ' || filled_with || ': the median of its material.'
            when is_covariate
                then 'Models take the median of a number, and a level of its own for a text.'
            when name = 'removed_on' then 'The pipe is taken to be in service.'
            when name in ('x', 'y') then 'The pipe has no place, and so no neighbours by distance.'
        end as detail
    from cells
    -- A blank is the usual state of the optional columns.
    where value is not null or filled_with is not null or is_covariate or name = 'x'
),

measured as (
    select
        source_row,
        pipe_id,
        'missing_length_m' as reason,
        'filled' as action,
        'Taken as ' || measured_length_m || ': the length of its geometry.' as detail
    from typed_pipes
    where measured_length_m is not null
),

laid_later as (
    select
        source_row,
        pipe_id,
        'laid_after_records' as reason,
        'kept' as action,
        'It has no history, and is forecast from ' || installed_on
        || '. If its year had two digits, see two_digit_years_from.' as detail
    from pipes
    where installed_on > records_to
),

odd_sizes as (
    select
        source_row,
        pipe_id,
        diameter_mm::varchar as value,
        'unusual_diameter' as reason,
        'kept' as action,
        'In mm, that is unusual for a main. It may be in another unit.' as detail
    from pipes
    where diameter_mm not between 19 and 3000
),

doubled as (
    select
        sum(length_m) filter (reason = 'duplicate_pipe_id' and removed_on is null) as lost_m,
        sum(length_m) filter (reason is null) as kept_m
    from judged_pipes
    where length_m between 0 and 100000
),

sizes as (
    select
        unnest(['length', 'diameter']) as name,
        unnest([median(length_m), median(diameter_mm)]) as middle,
        unnest(['m', 'mm']) as unit,
        unnest([median(length_m) between 2 and 5000, median(diameter_mm) between 40 and 1500]) as is_usual
    from typed_pipes
)

select * from values_changed
union all by name
select * from rows_set_aside
union all by name
select * from measured
union all by name
select * from odd_sizes
union all by name
select * from laid_later
union all by name
select
    'length_set_aside' as reason,
    'kept' as action,
    'Rows that repeat a pipe_id hold ' || round(lost_m / 1000, 1) || ' km, beside the '
    || round(kept_m / 1000, 1) || ' km that are used. If they are parts of mains, merge each main''s '
    || 'rows in the export, or map an id that each part has alone and snap the failures.' as detail
from doubled
where lost_m > 0.02 * kept_m
union all by name
select
    'unusual_' || name as reason,
    'kept' as action,
    'The median ' || name || ' is ' || round(middle, 2) || ' ' || unit
    || ', which is unusual for water mains. Check its unit under [pipes.columns].' as detail
from sizes
where not is_usual
