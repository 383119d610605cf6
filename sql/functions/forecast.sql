-- Failures expected on each pipe in the years after a model's records end.
-- Returns: pipe_id varchar, expected_failures double, failure_rate_per_km_year double,
-- failure_probability double, failures_p05 bigint, failures_p50 bigint, failures_p95 bigint,
-- period_from date, period_to date, notes varchar
create macro forecast(
    model, years := 5, pipes := 'pipes', failures := 'failures', weather := null,
    yearly := null, pipe_yearly := null, seed := 0, draws := 200
) as table
from _result(_forecast_udf({
    model: _rows(model), years: years, pipes: _rows(pipes), failures: _rows(failures),
    weather: _rows(weather), yearly: _rows(yearly), pipe_yearly: _rows(pipe_yearly), seed: seed,
    draws: draws
}))
