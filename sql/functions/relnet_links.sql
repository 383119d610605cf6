-- RelNet's Monte Carlo: the reliability that the network loses while each link is out.
-- Returns: link_id varchar, impact double, std_error double, unavailability double,
-- expected_loss double, is_rate_assumed boolean, draws bigint
create macro relnet_links(
    network := 'network', failure_rates := 'failure_rates', node_weights := null, links := null,
    draws := 20, required_pressure_m := 25, at_hour := null, total_demand_cv := 0.1,
    demand_cv := 0.3, roughness_cv := 0.1, tank_level_std_dev_m := 0.5, seed := 0,
    repair_times := null, pump_failures_per_year := 1, valve_failures_per_year := 0.01,
    node_pressures := null, engine := 'auto', scheduler := null
) as table
from _result(_relnet_links_udf({
    network: _rows(network), failure_rates: _rows(failure_rates), node_weights: _rows(node_weights),
    links: links, draws: draws, required_pressure_m: required_pressure_m, at_hour: at_hour,
    total_demand_cv: total_demand_cv, demand_cv: demand_cv, roughness_cv: roughness_cv,
    tank_level_std_dev_m: tank_level_std_dev_m, seed: seed, repair_times: _rows(repair_times),
    pump_failures_per_year: pump_failures_per_year,
    valve_failures_per_year: valve_failures_per_year, engine: engine, scheduler: scheduler,
    threads: current_setting('threads'), node_pressures: _rows(node_pressures)
}))
