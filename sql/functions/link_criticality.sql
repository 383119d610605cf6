-- The share of supply that is lost when each pipe, pump or valve is closed.
-- Returns: link_id varchar, hci double, unsupplied_lps double, isolated_nodes bigint,
-- converged boolean, kind varchar, engine varchar
create macro link_criticality(
    network := 'network', minimum_pressure_m := 0, required_pressure_m := 25, at_hour := null,
    links := null, elevated_nodes := false, engine := 'auto', scheduler := null
) as table
from _result(_link_criticality_udf({
    network: _rows(network), minimum_pressure_m: minimum_pressure_m,
    required_pressure_m: required_pressure_m, at_hour: at_hour, links: links,
    elevated_nodes: elevated_nodes, engine: engine, scheduler: scheduler,
    threads: current_setting('threads')
}))
