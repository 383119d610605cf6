-- The terms of a fitted model, with Wald tests and 95 % intervals.
-- Returns: stratum varchar, term varchar, estimate double, std_error double, p_value double,
-- ci_low double, ci_high double, rate_ratio double, rate_ratio_low double, rate_ratio_high double
create macro coefficients(model) as table
from _result(_coefficients_udf({model: _rows(model)}))
