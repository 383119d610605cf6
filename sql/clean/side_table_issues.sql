-- One row per row of a network's tables that `where` leaves out. Any other fault in them is an error.
with staged as (
    select 'valves' as source, source_row, is_selected from staged_valves
    union all
    select 'node_weights', source_row, is_selected from staged_node_weights
    union all
    select 'repair_times', source_row, is_selected from staged_repair_times
)

select source, source_row, 'excluded_by_where' as reason, 'set_aside' as action
from staged
where is_selected is not true
