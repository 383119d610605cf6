-- The categories of a Poisson model, with their rates and rate ratios, the worst first.
-- With another record window, it compares them with the failures in that one.
-- Returns: stratum varchar, category varchar, length_km double, exposure_km_years double,
-- observed bigint, predicted double, failure_rate_per_km_year double, ci_low double,
-- ci_high double, rate_ratio double, observed_rate_ratio double
create macro poisson_categories(
    model, pipes := 'pipes', failures := 'failures', records_from := null, records_to := null
) as table
from _result(_poisson_categories_udf({
    model: _rows(model), pipes: _rows(pipes), failures: _rows(failures),
    records_from: records_from, records_to: records_to
}))
