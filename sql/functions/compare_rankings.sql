-- The difference between two rankings of the same pipes, with 95 % bootstrap intervals.
-- The table is like that of backtest_pipes.
-- Returns: measure varchar, model_value double, against_value double, difference double,
-- ci_low double, ci_high double, p_value double
create macro compare_rankings(scored, model, against := 'past_failures', seed := 0) as table
from _result(_compare_rankings_udf({
    scored: _rows(scored), model: model, against: against, seed: seed
}))
