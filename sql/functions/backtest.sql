-- Fits a model, or a list of them, up to train_to and scores it on the years that follow.
-- One row per model, and one each for the past-failures rule and the age rule.
-- Returns: model varchar, train_from date, train_to date, test_to date, pipe_count bigint,
-- observed_failures bigint, predicted_failures double, failures_p05 bigint, failures_p95 bigint,
-- predicted_to_observed double, top_1_failure_share double, top_5_failure_share double,
-- top_10_failure_share double, capture_area double, area_gain double, area_gain_low double,
-- area_gain_high double, area_gain_p_value double, mark_index double,
-- notes varchar
create macro backtest(
    model, train_to := null, years := 5, pipes := 'pipes', failures := 'failures',
    covariates := null, strata := null, records_from := null, records_to := null,
    missing_years := null, failure_type := null, weather := null, yearly := null,
    pipe_yearly := null, unmatched := null, options := null, seed := 0
) as table
from _result(_backtest_udf({
    model: model, train_to: train_to, years: years, pipes: _rows(pipes),
    failures: _rows(failures), covariates: covariates, strata: strata,
    records_from: records_from, records_to: records_to, missing_years: missing_years,
    failure_type: failure_type, weather: _rows(weather), yearly: _rows(yearly),
    pipe_yearly: _rows(pipe_yearly), unmatched: _rows(unmatched), options: options, seed: seed
}))
