-- The segment of each link and node: the part that is shut off as one for a repair.
-- Returns: segment_id bigint, link_id varchar, node_id varchar
create macro valve_segments(network := 'network', valves := null) as table
from _result(_valve_segments_udf({network: _rows(network), valves: _rows(valves)}))
