-- One row per feature row and kind of neighbourhood: the failures of the pipe's neighbours before
-- the origin, against their baseline and per km. The pipe's own are left out; those of pipes that
-- have since vanished count.
-- A neighbourhood is a level of a category, or the grid cells around a point. `members` gives each
-- pipe's position in cell widths, or its level as x; nearer cells weigh more.
with vanished as (
    select kind, floor(x) as x, floor(y) as y, origin_on,
        sum(exp((failed_on - origin_on) / (12 * 365.25))) as failures
    from vanished_members
    join origins on vanished_members.failed_on < origins.origin_on
    group by all
),

present as (
    select kind, floor(x) as x, floor(y) as y, origin_on,
        sum(failures) as failures, sum(expected) as expected, sum(km_years) as km_years
    from members
    join pipe_histories on members.pipe_id = pipe_histories.pipe_id
    group by all
),

cells as (
    select kind, x, y, origin_on,
        sum(failures) as failures, sum(expected) as expected, sum(km_years) as km_years
    from (select * from present union all by name select * from vanished)
    group by all
),

steps as (
    select kinds.kind, kinds.is_grid, east.step as east, north.step as north
    from kinds
    cross join range(-2, 3) as east (step)
    cross join range(-2, 3) as north (step)
    where kinds.is_grid or (east.step = 0 and north.step = 0)
),

reach as (
    select
        feature_rows.*,
        members.kind,
        floor(members.x) + steps.east as cell_x,
        floor(members.y) + steps.north as cell_y,
        steps.east = 0 and steps.north = 0 as is_own_cell,
        if(
            steps.is_grid,
            greatest(1 - sqrt((cell_x + 0.5 - members.x) ** 2 + (cell_y + 0.5 - members.y) ** 2) / 2.5, 0) ** 2,
            1
        ) as weight
    from feature_rows
    join members on feature_rows.pipe_id = members.pipe_id
    join steps on members.kind = steps.kind
),

around as (
    select
        reach.row_id,
        reach.kind,
        reach.pipe_id,
        reach.origin_on,
        sum(weight * is_own_cell::int) as own_weight,
        sum(weight * cells.failures) as failures,
        sum(weight * cells.expected) as expected,
        sum(weight * cells.km_years) as km_years
    from reach
    join cells
        on reach.kind = cells.kind and reach.origin_on = cells.origin_on
        and reach.cell_x = cells.x and reach.cell_y = cells.y
    where weight > 0
    group by all
),

others as (
    select
        around.row_id,
        around.kind,
        around.failures - coalesce(own_weight * own.failures, 0) as failures,
        coalesce(around.expected, 0) - coalesce(own_weight * own.expected, 0) as expected,
        coalesce(around.km_years, 0) - coalesce(own_weight * own.km_years, 0) as km_years
    from around
    left join pipe_histories as own
        on around.pipe_id = own.pipe_id and around.origin_on = own.origin_on
)

-- Rounding keeps the order in which threads add from showing in a fit.
select
    others.row_id,
    others.kind,
    round(ln((failures + prior_failures) / (expected + prior_failures)), 6) as log_ratio,
    round(ln((failures + 0.1) / (km_years + 3)), 6) as log_rate
from others
join kinds on others.kind = kinds.kind
