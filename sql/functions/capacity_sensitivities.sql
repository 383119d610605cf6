-- FORM: how one junction's reliability index answers to each demand and each roughness.
-- Returns: variable varchar, node_id varchar, link_id varchar, mean double, std_dev double,
-- design_value double, variance_share double, beta_per_mean double, beta_per_std_dev double
create macro capacity_sensitivities(
    network := 'network', node := null,
    minimum_pressure_m := 25, demand_cv := 0.3, roughness_cv := 0.1, at_hour := null,
    node_pressures := null, engine := 'auto'
) as table
from _result(_capacity_sensitivities_udf({
    network: _rows(network), node: node, minimum_pressure_m: minimum_pressure_m,
    demand_cv: demand_cv, roughness_cv: roughness_cv, at_hour: at_hour, engine: engine,
    node_pressures: _rows(node_pressures)
}))
