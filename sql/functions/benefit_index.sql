-- The share of failures on the top share of pipes, ranked by predicted failures.
-- The table has the columns predicted and observed.
-- Returns: top_share double, failure_share double, p_value double, model varchar
create macro benefit_index(scored := 'scored', shares := [0.01, 0.05, 0.1, 0.25, 0.5]) as table
from _result(_benefit_index_udf({scored: _rows(scored), shares: shares}))
