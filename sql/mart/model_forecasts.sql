-- One row per pipe in service and model, to see where the models disagree.
select
    pipe_id, -- The utility's id of the pipe.
    model, -- The model that made the forecast.
    is_selected, -- Whether mart.pipe_forecasts comes from this model.
    row_number() over (
        partition by model order by failure_rate_per_km_year desc, pipe_id
    ) as risk_rank, -- 1 for the model's highest failure rate per km.
    expected_failures, -- Failures expected over the whole period.
    failure_rate_per_km_year, -- Expected failures per km and year in service.
    failure_probability, -- The chance of at least one failure in the period.
    period_from, -- The first day of the forecast.
    period_to, -- The last day of the forecast.
    notes -- Any assumption or bound that this forecast rests on.
from forecasts
order by model, risk_rank
