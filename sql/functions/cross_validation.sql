-- Refits a model on half of the records and compares it with both halves.
-- The split is by 'laying_year' (odd or even) or by 'observation_year' (up to train_to, or after).
-- Returns: data_set varchar, exposure_km_years double, observed bigint, predicted double,
-- rate_rms_error double
create macro cross_validation(
    model, split := 'observation_year', train_to := null, pipes := 'pipes',
    failures := 'failures', weather := null, yearly := null, pipe_yearly := null
) as table
from _result(_cross_validation_udf({
    model: _rows(model), split: split, train_to: train_to, pipes: _rows(pipes),
    failures: _rows(failures), weather: _rows(weather), yearly: _rows(yearly),
    pipe_yearly: _rows(pipe_yearly)
}))
