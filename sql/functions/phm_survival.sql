-- The Kaplan-Meier curve of each stratum of a PHM model, beside its Weibull.
-- Returns: stratum varchar, duration_years double, at_risk bigint, failure_count bigint,
-- survival double, weibull_survival double, log_minus_log_survival double
create macro phm_survival(model, pipes := 'pipes', failures := 'failures') as table
from _result(_phm_survival_udf({
    model: _rows(model), pipes: _rows(pipes), failures: _rows(failures)
}))
