-- RelNet's Monte Carlo: the share of each zone's demand, and of the network's, that has its pressure.
-- Returns: zone varchar, node_count bigint, reliability double, std_error double,
-- all_nodes_reliability double, all_nodes_std_error double, draws bigint
create macro relnet_zones(
    network := 'network', failure_rates := 'failure_rates', zones := null, node_weights := null,
    draws := 1000, required_pressure_m := 25, at_hour := null, total_demand_cv := 0.1,
    demand_cv := 0.3, roughness_cv := 0.1, tank_level_std_dev_m := 0.5, seed := 0,
    repair_times := null, pump_failures_per_year := 1, valve_failures_per_year := 0.01,
    node_pressures := null, engine := 'auto', scheduler := null
) as table
from _result(_relnet_zones_udf({
    network: _rows(network), failure_rates: _rows(failure_rates), zones: _rows(zones),
    node_weights: _rows(node_weights), draws: draws, required_pressure_m: required_pressure_m,
    at_hour: at_hour, total_demand_cv: total_demand_cv, demand_cv: demand_cv,
    roughness_cv: roughness_cv, tank_level_std_dev_m: tank_level_std_dev_m, seed: seed,
    repair_times: _rows(repair_times), pump_failures_per_year: pump_failures_per_year,
    valve_failures_per_year: valve_failures_per_year, engine: engine, scheduler: scheduler,
    threads: current_setting('threads'), node_pressures: _rows(node_pressures)
}))
