-- Pearson and likelihood-ratio tests of a Poisson model over its categories, and %TL(80).
-- Returns: stratum varchar, category_count bigint, sparse_category_count bigint,
-- degrees_of_freedom bigint, pearson_chi2 double,
-- pearson_p_value double, deviance double, deviance_p_value double, tl80_share double
create macro poisson_goodness_of_fit(model, pipes := 'pipes', failures := 'failures') as table
from _result(_poisson_goodness_of_fit_udf({
    model: _rows(model), pipes: _rows(pipes), failures: _rows(failures)
}))
