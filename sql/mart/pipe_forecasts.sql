-- One row per pipe in service: the failures that the selected model expects of it.
with history as (
    select pipe_id, count(*) as failure_count, max(failed_on) as last_failed_on
    from failures
    group by pipe_id
)

select
    pipes.pipe_id, -- The utility's id of the pipe.
    forecasts.model, -- The model that made the forecast.
    row_number() over (
        order by forecasts.failure_rate_per_km_year desc, pipes.pipe_id
    ) as risk_rank, -- 1 for the highest failure rate per km.
    forecasts.expected_failures, -- Failures expected over the whole period.
    forecasts.failure_rate_per_km_year, -- Expected failures per km and year in service.
    forecasts.failure_probability, -- The chance of at least one failure in the period.
    forecasts.failures_p05, -- The low end of a 90 % prediction interval for the period.
    forecasts.failures_p95, -- The high end of a 90 % prediction interval for the period.
    forecasts.period_from, -- The first day of the forecast.
    forecasts.period_to, -- The last day of the forecast.
    pipes.length_m, -- The pipe's length.
    pipes.diameter_mm, -- The pipe's diameter.
    pipes.material, -- The pipe's material.
    pipes.installed_on, -- When it was laid; see data_issues for a date filled in.
    if(pipes.installed_on is null, null, greatest(forecasts.period_from - pipes.installed_on, 0))
    / 365.25 as age_years, -- Its age when the period starts.
    coalesce(history.failure_count, 0) as past_failure_count, -- Its failures in the records.
    history.last_failed_on, -- The latest of those.
    pipe_reasons.reasons, -- What most sets its rate apart, each as a factor on a typical pipe's.
    forecasts.notes -- Any assumption or bound that this forecast rests on.
from forecasts
join mart.pipes as pipes on forecasts.pipe_id = pipes.pipe_id
join pipe_reasons on pipes.pipe_id = pipe_reasons.pipe_id
left join history on pipes.pipe_id = history.pipe_id
where forecasts.is_selected
order by risk_rank
