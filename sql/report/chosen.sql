-- One row per pipe in service, by rank: when and how the programme does it.
-- A mart from an earlier release has no project_name.
with programme as (
    from mart.programme union all by name select null::varchar as project_name where false
)

select programme.year, programme.method, coalesce(project_name, programme.project) as project
from mart.pipe_forecasts as forecasts
left join programme on forecasts.pipe_id = programme.pipe_id
order by forecasts.risk_rank asc
