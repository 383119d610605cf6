-- The cost of one repair and the hours without water, from a diameter up, to copy and calibrate.
select columns(*)::double
from (
    values (0, 8000, 8), (300, 15000, 16), (400.5, 30000, 24)
) as defaults (from_diameter_mm, repair_cost, interruption_hours)
