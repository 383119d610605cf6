-- One row per model or rule and calendar year of its backtest.
select
    model, -- The model, or the rule past_failures or age.
    year(train_to + 1) + generate_subscripts(observed_by_year, 1) - 1 as year, -- The year, or the tested part of it.
    unnest(predicted_by_year) as predicted_failures, -- As forecast before the test began.
    unnest(observed_by_year) as observed_failures -- On the pipes that were in service then.
from scores
order by model, year
