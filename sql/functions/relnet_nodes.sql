-- RelNet's Monte Carlo: the chance that each junction has the required pressure.
-- Returns: node_id varchar, reliability double, std_error double, mean_pressure_m double,
-- pressure_std_dev_m double, pressure_p05_m double, pressure_p50_m double, pressure_p95_m double,
-- draws bigint
create macro relnet_nodes(
    network := 'network', failure_rates := 'failure_rates', draws := 1000,
    required_pressure_m := 25, at_hour := null, total_demand_cv := 0.1, demand_cv := 0.3,
    roughness_cv := 0.1, tank_level_std_dev_m := 0.5, seed := 0, repair_times := null,
    pump_failures_per_year := 1, valve_failures_per_year := 0.01, node_pressures := null,
    engine := 'auto', scheduler := null
) as table
from _result(_relnet_nodes_udf({
    network: _rows(network), failure_rates: _rows(failure_rates), draws: draws,
    required_pressure_m: required_pressure_m, at_hour: at_hour, total_demand_cv: total_demand_cv,
    demand_cv: demand_cv, roughness_cv: roughness_cv, tank_level_std_dev_m: tank_level_std_dev_m,
    seed: seed, repair_times: _rows(repair_times), pump_failures_per_year: pump_failures_per_year,
    valve_failures_per_year: valve_failures_per_year, engine: engine, scheduler: scheduler,
    threads: current_setting('threads'), node_pressures: _rows(node_pressures)
}))
