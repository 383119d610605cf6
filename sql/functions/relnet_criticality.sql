-- RelNet's own criticality index, from the pressures under fixed demands.
-- Returns: link_id varchar, hci double, unsupplied_lps double, isolated_nodes bigint,
-- converged boolean, kind varchar, engine varchar, low_pressure_nodes bigint
create macro relnet_criticality(
    network := 'network', minimum_pressure_m := 15, required_pressure_m := 25, at_hour := null,
    links := null, node_pressures := null, engine := 'auto', scheduler := null
) as table
from _result(_relnet_criticality_udf({
    network: _rows(network), minimum_pressure_m: minimum_pressure_m,
    required_pressure_m: required_pressure_m, at_hour: at_hour, links: links, engine: engine,
    scheduler: scheduler, threads: current_setting('threads'), node_pressures: _rows(node_pressures)
}))
