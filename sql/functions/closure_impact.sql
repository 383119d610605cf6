-- The nodes whose pressure or supply changes when a link, or a list of them, is closed.
-- Returns: node_id varchar, intact_pressure_m double, pressure_m double,
-- intact_delivered_lps double, delivered_lps double, is_cut_off boolean
create macro closure_impact(
    network := 'network', links := null,
    minimum_pressure_m := 0, required_pressure_m := 25, at_hour := null,
    elevated_nodes := false
) as table
from _result(_closure_impact_udf({
    network: _rows(network), links: links, minimum_pressure_m: minimum_pressure_m,
    required_pressure_m: required_pressure_m, at_hour: at_hour, elevated_nodes: elevated_nodes
}))
