-- One row per project that came, went or moved since the last refresh, and why.
-- A project is the same one if most of its length was planned before, and is planned still.
with present as (
    select
        any_value(project) as project,
        any_value(name) as name,
        any_value(year) as year,
        arg_max(earlier_project, (length_m, pipe_id)) as earlier_project,
        arg_max(earlier_year, (length_m, pipe_id)) as earlier_year,
        sum(length_m order by pipe_id) as length_m,
        coalesce(sum(length_m) filter (earlier_year is not null), 0) > sum(length_m) / 2 as is_kept,
        false as has_left,
        bool_or(is_committed) as is_committed,
        bool_or(is_required) as is_required,
        bool_or(is_with_road_works) as is_with_road_works,
        sum(rate * length_m) filter (earlier_rate > 0) / sum(earlier_rate * length_m) as rate_ratio
    from compared_pipes
    where job is not null
    group by job
),

dropped as (
    select
        any_value(earlier_name) as name,
        any_value(earlier_project) as earlier_project,
        earlier_year,
        sum(length_m order by pipe_id) as length_m,
        coalesce(sum(length_m) filter (not is_in_service), 0) > sum(length_m) / 2 as has_left,
        sum(rate * length_m) / sum(earlier_rate * length_m) filter (rate > 0) as rate_ratio
    from compared_pipes
    where earlier_year is not null
    group by earlier_key, earlier_year
    having coalesce(sum(compared_pipes.length_m) filter (job is not null), 0)
        <= sum(compared_pipes.length_m) / 2
),

changed as (
    select *, if(is_kept, 'moved', 'came') as change from present
    where not is_kept or year <> earlier_year
    union all by name
    select *, 'went' as change from dropped
)

select
    project, -- Its key now; null if it went.
    name, -- What it is called.
    change, -- came, went or moved.
    year, -- Its year now; null if it went.
    if(change = 'came', null, earlier_project) as earlier_project, -- Its key at the last refresh.
    if(change = 'came', null, earlier_year) as earlier_year, -- Its year then.
    length_m, -- Its length.
    case
        when has_left then 'Its pipes are no longer in service.'
        when is_committed then 'It is committed.'
        when is_required then 'It must be done.'
        when is_with_road_works then 'It goes with road works.'
        when change <> 'came' and earlier_year < (select min(year) from chosen)
            then 'Its year has passed.'
        when abs(ln(nullif(rate_ratio, 0))) > 0.1
            then format('Its forecast changed by {:+.0f} %.', 100 * (rate_ratio - 1))
        when change = 'came' and year > (select max(year) from earlier_programme)
            then 'Its year is new in the plan.'
        else 'Its own forecast is much the same: the budget, the rules or other projects changed.'
    end as reason -- The likeliest cause.
from changed
order by change, year, earlier_year, name, length_m
