-- I-WARP's pR² and tR²: how well the totals by pipe, and by year, are predicted.
-- The table has the columns pipe_id, year, predicted and observed.
-- Returns: pipe_r2 double, time_r2 double, model varchar
create macro r_squared(scored := 'scored') as table
from _result(_r_squared_udf({scored: _rows(scored)}))
