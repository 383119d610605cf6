-- Failnet-Reliab: the mean share of its demand that each node gets (SRN), and the network's (GSR).
-- Returns: node_id varchar, demand_lps double, weight double, intact_sr double, srn double,
-- worst_sr double, worst_link_id varchar, gsr double, unknown_link_count bigint
create macro failnet_nodes(
    network := 'network', failure_rates := 'failure_rates', node_weights := null,
    repair_times := null, pump_failures_per_year := 1, valve_failures_per_year := 0.01,
    minimum_pressure_m := 0, required_pressure_m := 25, at_hour := null, elevated_nodes := false,
    engine := 'auto', scheduler := null
) as table
from _result(_failnet_nodes_udf({
    network: _rows(network), failure_rates: _rows(failure_rates), node_weights: _rows(node_weights),
    repair_times: _rows(repair_times), pump_failures_per_year: pump_failures_per_year,
    valve_failures_per_year: valve_failures_per_year, minimum_pressure_m: minimum_pressure_m,
    required_pressure_m: required_pressure_m, at_hour: at_hour, elevated_nodes: elevated_nodes,
    engine: engine, scheduler: scheduler, threads: current_setting('threads')
}))
