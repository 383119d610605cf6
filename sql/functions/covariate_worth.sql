-- What a model's ranking loses in a backtest without each of its covariates.
-- Returns: model varchar, left_out varchar, area_loss double, area_loss_low double,
-- area_loss_high double, area_loss_p_value double, mark_loss double, capture_area double,
-- mark_index double, top_5_failure_share double, predicted_to_observed double
create macro covariate_worth(
    model, train_to := null, years := 5, pipes := 'pipes', failures := 'failures',
    covariates := null, strata := null, records_from := null, records_to := null,
    missing_years := null, failure_type := null, weather := null, yearly := null,
    pipe_yearly := null, unmatched := null, options := null, seed := 0
) as table
from _result(_covariate_worth_udf({
    model: model, train_to: train_to, years: years, pipes: _rows(pipes),
    failures: _rows(failures), covariates: covariates, strata: strata,
    records_from: records_from, records_to: records_to, missing_years: missing_years,
    failure_type: failure_type, weather: _rows(weather), yearly: _rows(yearly),
    pipe_yearly: _rows(pipe_yearly), unmatched: _rows(unmatched), options: options, seed: seed
}))
