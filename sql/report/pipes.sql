-- One row per pipe in service, by rank: what the map and the table show.
select
    forecasts.pipe_id,
    pipes.material,
    year(pipes.installed_on) as laid,
    pipes.diameter_mm,
    pipes.length_m,
    pipes.x,
    pipes.y,
    pipes.geometry_wkt,
    forecasts.past_failure_count,
    forecasts.failure_rate_per_km_year as rate,
    forecasts.failure_probability,
    forecasts.reasons,
    sum(pipes.length_m) over (order by forecasts.risk_rank asc) / sum(pipes.length_m) over () as length_share
from mart.pipe_forecasts as forecasts
join mart.pipes on forecasts.pipe_id = pipes.pipe_id
order by forecasts.risk_rank asc
