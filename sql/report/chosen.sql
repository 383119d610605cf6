-- One row per pipe in service, by rank: when and how the programme does it.
select programme.year, programme.method, programme.project
from mart.pipe_forecasts as forecasts
left join mart.programme on forecasts.pipe_id = programme.pipe_id
order by forecasts.risk_rank asc
