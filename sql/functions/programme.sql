-- The pipes and methods that avoid the most weighted risk with each year's budget.
-- Returns: pipe_id varchar, year bigint, method varchar, cost double, project varchar,
-- length_m double, is_required boolean, is_with_road_works boolean, benefit double,
-- failures_avoided_per_year double, interruptions_avoided_per_year double,
-- repair_cost_avoided_per_year double, customer_hours_avoided_per_year double,
-- unsupplied_m3_avoided_per_year double, optimality_gap double, uses_default_costs boolean
create macro programme(
    annual_budget, years := 5, forecasts := 'mart.pipe_forecasts', pipes := 'pipes', risks := null,
    customers := null, methods := null, repair_costs := null, marks := null, road_works := null,
    weights := null, discount_rate := 0.03, project_by := null, project_cost := 15000,
    constraints := null, failures := null, first_year := null, max_gap := 0.0005, seed := 0,
    policy := 'optimal'
) as table
from _result(_programme_udf({
    annual_budget: annual_budget, years: years, forecasts: _rows(forecasts), pipes: _rows(pipes),
    risks: _rows(risks), customers: _rows(customers), methods: _rows(methods),
    repair_costs: _rows(repair_costs), marks: _rows(marks), road_works: _rows(road_works),
    weights: weights, discount_rate: discount_rate, project_by: project_by,
    project_cost: project_cost, constraints: _rows(constraints), failures: _rows(failures),
    first_year: first_year, max_gap: max_gap, seed: seed, policy: policy
}))
