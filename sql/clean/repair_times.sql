-- One row per band of diameters: how long a repair takes.
select source_row, from_diameter_mm, repair_hours, repair_p99_hours
from staged_repair_times
where is_selected
