-- One row per pipe in service: its place in the risk matrix.
with filled_diameters as (
    select pipes.pipe_id, 'Its diameter is not recorded, and was filled in.' as remark
    from pipes
    join checked_pipes on pipes.pipe_id = checked_pipes.pipe_id
    where checked_pipes.diameter_mm is null and pipes.diameter_mm is not null
)

select
    graded.pipe_id, -- The utility's id of the pipe.
    graded.likelihood_grade, -- From 1 to 5, by its forecast failure rate per km.
    graded.consequence_grade, -- From 1 to 5, by [grades] or else by diameter; null if it lacks every value.
    graded.risk_score, -- Likelihood times consequence, from 1 to 25.
    concat_ws(' ', graded.reasons, filled_diameters.remark)
        as reasons -- The values that gave it those grades, and any that it lacks.
from graded
left join filled_diameters
    on graded.pipe_id = filled_diameters.pipe_id and contains(graded.reasons, 'diameter_mm')
order by graded.risk_score desc nulls last, graded.pipe_id
