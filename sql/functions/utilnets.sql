-- UtilNets: the life of each cast-iron main, and the order, method and cost of its rehabilitation.
-- Returns: pipe_id varchar, safety_factor double, failure_mode varchar, median_life_years double,
-- failure_year bigint, expected_failures double, failure_rate_per_km_year double,
-- failure_probability double, confidence double, rehabilitation_rank bigint, method varchar,
-- cost double, rehabilitation_year bigint, period_from date
create macro utilnets(
    pipes := 'pipes', iron_rules := null, iron_parameters := null, materials := ['CI'],
    first_year := null, years := 10, threshold := 0.5, annual_budget := null, methods := null
) as table
from _result(_utilnets_udf({
    pipes: _rows(pipes), iron_rules: _rows(iron_rules), iron_parameters: _rows(iron_parameters),
    materials: materials, first_year: first_year, years: years, threshold: threshold,
    annual_budget: annual_budget, methods: _rows(methods)
}))
