-- The share of supply that is lost when each segment is shut off.
-- Returns: segment_id bigint, hci double, unsupplied_lps double, isolated_nodes bigint,
-- downstream_nodes bigint, converged boolean, link_count bigint, valve_count bigint, engine varchar
create macro segment_criticality(
    network := 'network', valves := null, minimum_pressure_m := 0, required_pressure_m := 25,
    at_hour := null, elevated_nodes := false, engine := 'auto', scheduler := null
) as table
from _result(_segment_criticality_udf({
    network: _rows(network), valves: _rows(valves), minimum_pressure_m: minimum_pressure_m,
    required_pressure_m: required_pressure_m, at_hour: at_hour, elevated_nodes: elevated_nodes,
    engine: engine, scheduler: scheduler, threads: current_setting('threads')
}))
