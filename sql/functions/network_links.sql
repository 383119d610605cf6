-- A network's pipes, pumps and valves, in SI units.
-- Returns: link_id varchar, kind varchar, from_node_id varchar, to_node_id varchar,
-- length_m double, diameter_mm double, roughness double
create macro network_links(network := 'network') as table
from _result(_network_links_udf({network: _rows(network)}))
