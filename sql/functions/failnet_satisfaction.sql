-- Failnet-Reliab: the share of a node's demand that is met with a link out (SR), where that changes.
-- Returns: link_id varchar, node_id varchar, sr double, intact_sr double
create macro failnet_satisfaction(
    network := 'network', minimum_pressure_m := 0, required_pressure_m := 25, at_hour := null,
    links := null, elevated_nodes := false, engine := 'auto', scheduler := null
) as table
from _result(_failnet_satisfaction_udf({
    network: _rows(network), minimum_pressure_m: minimum_pressure_m,
    required_pressure_m: required_pressure_m, at_hour: at_hour, links: links,
    elevated_nodes: elevated_nodes, engine: engine, scheduler: scheduler,
    threads: current_setting('threads')
}))
