-- The heads, pressures and demands of the network at one hour, intact or with some links closed.
-- Returns: node_id varchar, at_hour double, head_m double, pressure_m double, demand_lps double,
-- delivered_lps double, is_cut_off boolean
create macro snapshot_nodes(
    network := 'network', minimum_pressure_m := 0, required_pressure_m := 25, at_hour := null,
    elevated_nodes := false, closed := null
) as table
from _result(_snapshot_nodes_udf({
    network: _rows(network), minimum_pressure_m: minimum_pressure_m,
    required_pressure_m: required_pressure_m, at_hour: at_hour, elevated_nodes: elevated_nodes,
    closed: closed
}))
