-- RelNet's Monte Carlo: the distribution of each junction's pressure.
-- Returns: node_id varchar, from_pressure_m double, to_pressure_m double, probability double,
-- cumulative_probability double, std_error double
create macro relnet_pressures(
    network := 'network', failure_rates := 'failure_rates', nodes := null, bin_m := 1,
    draws := 1000, at_hour := null, total_demand_cv := 0.1, demand_cv := 0.3, roughness_cv := 0.1,
    tank_level_std_dev_m := 0.5, seed := 0, repair_times := null, pump_failures_per_year := 1,
    valve_failures_per_year := 0.01, engine := 'auto', scheduler := null
) as table
from _result(_relnet_pressures_udf({
    network: _rows(network), failure_rates: _rows(failure_rates), nodes: nodes, bin_m: bin_m,
    draws: draws, at_hour: at_hour, total_demand_cv: total_demand_cv, demand_cv: demand_cv,
    roughness_cv: roughness_cv, tank_level_std_dev_m: tank_level_std_dev_m, seed: seed,
    repair_times: _rows(repair_times), pump_failures_per_year: pump_failures_per_year,
    valve_failures_per_year: valve_failures_per_year, engine: engine, scheduler: scheduler,
    threads: current_setting('threads')
}))
