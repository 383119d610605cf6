-- Observed and fitted failures of each pipe in each recorded year.
-- Returns: pipe_id varchar, year bigint, age_years bigint, exposure_years double,
-- exposure_km_years double, observed bigint, predicted double
create macro fitted_years(
    model, pipes := 'pipes', failures := 'failures', pipe_yearly := null
) as table
from _result(_fitted_years_udf({
    model: _rows(model), pipes: _rows(pipes), failures: _rows(failures),
    pipe_yearly: _rows(pipe_yearly)
}))
