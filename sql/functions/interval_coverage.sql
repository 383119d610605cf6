-- How often observed counts fall inside their 90 % prediction intervals.
-- The table has the columns predicted, observed, failures_p05 and failures_p95.
-- Returns: pipe_group varchar, pipe_count bigint, coverage double, below_share double,
-- above_share double, model varchar
create macro interval_coverage(scored := 'scored') as table
from _result(_interval_coverage_udf({scored: _rows(scored)}))
