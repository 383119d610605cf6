-- One row per pipe and forecast so far. A later one from the same first day replaces the earlier.
with kept as (
    from earlier_forecasts
    where period_from <> (select period_from from period_totals)
    union all by name
    select pipe_id, period_from, period_to, model, failure_rate_per_km_year, installed_on
    from forecasts
    join main.pipes using (pipe_id)
    where is_selected
)

select
    pipe_id, -- The pipe, which may since have left the inventory.
    period_from, -- The first day of the forecast.
    period_to, -- Its last day.
    model, -- The model that made it.
    failure_rate_per_km_year, -- The rate that it gave the pipe.
    installed_on -- When that pipe was laid. A later one may have taken its id.
from kept
order by period_from, pipe_id
