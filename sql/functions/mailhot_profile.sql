-- Profile-likelihood 95 % intervals for a Mailhot model, and the test that a shape is 1.
-- Returns: stratum varchar, term varchar, estimate double, ci_low double, ci_high double,
-- p_value double
create macro mailhot_profile(model, pipes := 'pipes', failures := 'failures') as table
from _result(_mailhot_profile_udf({
    model: _rows(model), pipes: _rows(pipes), failures: _rows(failures)
}))
