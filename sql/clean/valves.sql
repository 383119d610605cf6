-- One row per isolation valve: the link that it sits on, and the node that it is next to.
select source_row, link_id, node_id
from staged_valves
where is_selected
