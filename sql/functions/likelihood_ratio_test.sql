-- Tests whether a larger model fits better than a smaller one that is nested in it.
-- Returns: chi2 double, degrees_of_freedom bigint, p_value double
create macro likelihood_ratio_test(smaller, larger) as table
from _result(_likelihood_ratio_test_udf({smaller: _rows(smaller), larger: _rows(larger)}))
