-- One row per node that counts for more, or less, than 1.
select source_row, node_id, weight
from staged_node_weights
where is_selected
