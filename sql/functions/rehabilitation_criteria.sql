-- CARE-W's criteria for each pipe and method, their weighted risk, and the economic replacement year.
-- Returns: pipe_id varchar, method varchar, failures_per_year double, cost double,
-- rehabilitation_cost_per_m_year double, cost_saving_share double, coordination_score bigint,
-- repair_cost_per_year double, water_loss_index double, technique_score double,
-- disturbance_index double, customer_hours_per_year double,
-- sensitive_customer_hours_per_year double, interruptions_per_year double,
-- housing_flood_index double, industry_flood_index double, soil_movement_index double,
-- traffic_index double, infrastructure_index double, water_quality_index double, hci double,
-- unsupplied_m3_per_year double, risk_per_year double, is_risk_estimated boolean, benefit double,
-- economic_year bigint
create macro rehabilitation_criteria(
    forecasts := 'mart.pipe_forecasts', pipes := 'pipes', risks := null, customers := null,
    methods := null, repair_costs := null, marks := null, road_works := null, weights := null,
    discount_rate := 0.03, project_by := null, years := 5, first_year := null,
    failure_growth := 0.03
) as table
from _result(_rehabilitation_criteria_udf({
    forecasts: _rows(forecasts), pipes: _rows(pipes), risks: _rows(risks),
    customers: _rows(customers), methods: _rows(methods), repair_costs: _rows(repair_costs),
    marks: _rows(marks), road_works: _rows(road_works), weights: weights,
    discount_rate: discount_rate, project_by: project_by, years: years, first_year: first_year,
    failure_growth: failure_growth
}))
