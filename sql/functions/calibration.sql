-- Predicted and observed failures in each risk quantile, the riskiest first.
-- The table has the columns predicted and observed.
-- Returns: quantile bigint, pipe_count bigint, predicted double, observed double, p_value double,
-- model varchar
create macro calibration(scored := 'scored', quantiles := 10) as table
from _result(_calibration_udf({scored: _rows(scored), quantiles: quantiles}))
