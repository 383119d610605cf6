-- Yearly failures with no renewal (H0), random renewal (H1) and oldest first (H2).
-- Returns: hypothesis varchar, year bigint, expected_failures double,
-- failure_rate_per_km_year double, renewed_km double, mean_age_years double, notes varchar
create macro markov_scenarios(
    model, years := 20, renewal_rate := 0.01, targets := null, pipes := 'pipes'
) as table
from _result(_markov_scenarios_udf({
    model: _rows(model), years: years, renewal_rate: renewal_rate, targets: _rows(targets),
    pipes: _rows(pipes)
}))
