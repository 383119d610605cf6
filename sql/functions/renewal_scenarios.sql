-- Failures, renewal, cost and age in each of the next decades' years, under six policies.
-- Returns: policy varchar, year bigint, expected_failures double,
-- failure_rate_per_km_year double, renewed_km double, renewal_cost double, repair_cost double,
-- network_km double, mean_age_years double, notes varchar
create macro renewal_scenarios(
    model, years := 40, renewal_rate := 0.01, ageing_model := null, new_material := null,
    lifetimes := null, methods := null, repair_costs := null, pipes := 'pipes',
    failures := 'failures', yearly := null
) as table
from _result(_renewal_scenarios_udf({
    model: _rows(model), years: years, renewal_rate: renewal_rate,
    ageing_model: _rows(ageing_model), new_material: new_material, lifetimes: _rows(lifetimes),
    methods: _rows(methods), repair_costs: _rows(repair_costs), pipes: _rows(pipes),
    failures: _rows(failures), yearly: _rows(yearly)
}))
