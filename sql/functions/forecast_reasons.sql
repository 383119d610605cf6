-- The facts that most raise or lower each pipe's forecast, in words.
-- Returns: pipe_id varchar, reasons varchar
create macro forecast_reasons(
    model, years := 5, pipes := 'pipes', failures := 'failures', weather := null,
    yearly := null, pipe_yearly := null, seed := 0, draws := 200
) as table
from _result(_forecast_reasons_udf({
    model: _rows(model), years: years, pipes: _rows(pipes), failures: _rows(failures),
    weather: _rows(weather), yearly: _rows(yearly), pipe_yearly: _rows(pipe_yearly), seed: seed,
    draws: draws
}))
