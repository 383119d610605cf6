-- The flows of the network at one hour, intact or with some links closed.
-- Returns: link_id varchar, at_hour double, flow_lps double, velocity_m_s double, is_open boolean
create macro snapshot_links(
    network := 'network', minimum_pressure_m := 0, required_pressure_m := 25, at_hour := null,
    elevated_nodes := false, closed := null
) as table
from _result(_snapshot_links_udf({
    network: _rows(network), minimum_pressure_m: minimum_pressure_m,
    required_pressure_m: required_pressure_m, at_hour: at_hour, elevated_nodes: elevated_nodes,
    closed: closed
}))
