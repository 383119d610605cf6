-- A network's junctions, tanks and reservoirs, in SI units.
-- Returns: node_id varchar, kind varchar, elevation_m double, base_demand_lps double,
-- volume_m3 double, x double, y double
create macro network_nodes(network := 'network') as table
from _result(_network_nodes_udf({network: _rows(network)}))
