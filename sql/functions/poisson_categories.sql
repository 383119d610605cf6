-- The categories of a Poisson model, with their rates and rate ratios, the worst first.
-- Returns: stratum varchar, category varchar, exposure_km_years double, observed bigint,
-- predicted double, failure_rate_per_km_year double, ci_low double, ci_high double,
-- rate_ratio double
create macro poisson_categories(model, pipes := 'pipes', failures := 'failures') as table
from _result(_poisson_categories_udf({
    model: _rows(model), pipes: _rows(pipes), failures: _rows(failures)
}))
