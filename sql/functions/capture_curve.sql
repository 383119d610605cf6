-- The share of failures on the top share of length, ranked by rate per km, and the area.
-- The table has the columns predicted, observed and length_m. By default, one row per 1 %.
-- Returns: top_share double, failure_share double, p_value double, area double,
-- area_p_value double, model varchar
create macro capture_curve(scored := 'scored', shares := null) as table
from _result(_capture_curve_udf({scored: _rows(scored), shares: shares}))
