-- FORM: what relining each pipe adds to the reliability of some junctions, or of the network.
-- Returns: link_id varchar, delta_beta double, delta_reliability double, cost double,
-- delta_beta_per_cost double, benefit_rank bigint, beta double, unknown_node_count bigint
create macro relining_benefits(
    network := 'network', nodes := null, costs := null, relined_roughness := null,
    relined_cv := 0.02, node_weights := null, minimum_pressure_m := 25, demand_cv := 0.3,
    roughness_cv := 0.1, at_hour := null, node_pressures := null, engine := 'auto',
    scheduler := null
) as table
from _result(_relining_benefits_udf({
    network: _rows(network), nodes: nodes, costs: _rows(costs),
    relined_roughness: relined_roughness, relined_cv: relined_cv, node_weights: _rows(node_weights),
    minimum_pressure_m: minimum_pressure_m, demand_cv: demand_cv, roughness_cv: roughness_cv,
    at_hour: at_hour, engine: engine, scheduler: scheduler, threads: current_setting('threads'),
    node_pressures: _rows(node_pressures)
}))
