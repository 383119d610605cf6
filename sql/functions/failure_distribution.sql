-- The chance of each number of failures on each pipe in the forecast period.
-- Returns: pipe_id varchar, failure_count bigint, probability double
create macro failure_distribution(
    model, years := 5, max_count := 10, pipes := 'pipes', failures := 'failures',
    weather := null, yearly := null, pipe_yearly := null, seed := 0, draws := 200
) as table
from _result(_failure_distribution_udf({
    model: _rows(model), years: years, max_count: max_count, pipes: _rows(pipes),
    failures: _rows(failures), weather: _rows(weather), yearly: _rows(yearly),
    pipe_yearly: _rows(pipe_yearly), seed: seed, draws: draws
}))
