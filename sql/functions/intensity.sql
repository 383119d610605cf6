-- The failure intensity of each pipe on one day, from an NHPP or a PHM model.
-- Returns: pipe_id varchar, age_years double, failures_per_year double,
-- failure_rate_per_km_year double
create macro intensity(
    model, at_date := null, pipes := 'pipes', failures := 'failures'
) as table
from _result(_intensity_udf({
    model: _rows(model), at_date: at_date, pipes: _rows(pipes), failures: _rows(failures)
}))
