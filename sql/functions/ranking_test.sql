-- I-WARP's hypergeometric test that the pipes that failed most are among those ranked highest.
-- The table has the columns predicted and observed.
-- Returns: at_least bigint, pipe_count bigint, found_count bigint, p_value double, model varchar
create macro ranking_test(scored := 'scored', at_least := [1, 2, 3, 4, 5]) as table
from _result(_ranking_test_udf({scored: _rows(scored), at_least: at_least}))
