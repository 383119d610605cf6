-- The valves to close to shut off each segment.
-- Returns: segment_id bigint, link_id varchar, node_id varchar
create macro segment_valves(network := 'network', valves := null) as table
from _result(_segment_valves_udf({network: _rows(network), valves: _rows(valves)}))
