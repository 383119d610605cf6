-- The predicted and observed failures of each pipe in a backtest.
-- One row per pipe and model or rule.
-- Returns: model varchar, pipe_id varchar, length_m double, failure_rate_per_km_year double,
-- predicted double, failures_p05 bigint, failures_p95 bigint, observed bigint
create macro backtest_pipes(
    model, train_to := null, years := 5, pipes := 'pipes', failures := 'failures',
    covariates := null, strata := null, records_from := null, records_to := null,
    missing_years := null, failure_type := null, weather := null, yearly := null,
    pipe_yearly := null, unmatched := null, options := null, seed := 0
) as table
from _result(_backtest_pipes_udf({
    model: model, train_to: train_to, years: years, pipes: _rows(pipes),
    failures: _rows(failures), covariates: covariates, strata: strata,
    records_from: records_from, records_to: records_to, missing_years: missing_years,
    failure_type: failure_type, weather: _rows(weather), yearly: _rows(yearly),
    pipe_yearly: _rows(pipe_yearly), unmatched: _rows(unmatched), options: options, seed: seed
}))
