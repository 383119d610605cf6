-- FORM: the chance that each junction keeps its pressure, given uncertain demands and roughnesses.
-- Returns: node_id varchar, beta double, reliability double, mean_pressure_m double,
-- is_beyond_search boolean, converged boolean, iterations bigint
create macro capacity_reliability(
    network := 'network', minimum_pressure_m := 25, demand_cv := 0.3, roughness_cv := 0.1,
    at_hour := null, nodes := null, node_pressures := null, engine := 'auto', scheduler := null
) as table
from _result(_capacity_reliability_udf({
    network: _rows(network), minimum_pressure_m: minimum_pressure_m, demand_cv: demand_cv,
    roughness_cv: roughness_cv, at_hour: at_hour, nodes: nodes, engine: engine,
    scheduler: scheduler, threads: current_setting('threads'), node_pressures: _rows(node_pressures)
}))
