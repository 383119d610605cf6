"""Backtests: fit on the earlier records, and score on the later ones."""

from typing import Any

import numpy as np
import pyarrow as pa
from carew_udfs.failures.counts import count_quantiles

from carew_sql.arguments import LastDay, Years
from carew_sql.backtests import Backtest, Setting
from carew_sql.functions import Result

__all__ = ["backtest", "backtest_pipes"]


def _backtest(arguments: dict[str, Any], train_to: LastDay, years: float) -> Backtest:
    setting = Setting(**arguments)
    return Backtest.of(setting, setting.whole_records(), train_to, years)


def backtest(years: Years, train_to: LastDay = None, **arguments: Any) -> Result:
    return _backtest(arguments, train_to, years).scores()


def backtest_pipes(years: Years, train_to: LastDay = None, **arguments: Any) -> Result:
    test = _backtest(arguments, train_to, years)
    rankings, pipes = test.rankings(), test.trial.training
    predicted = np.concatenate([ranking.predicted for ranking in rankings])
    low, _, high = count_quantiles(predicted, np.concatenate([r.variance for r in rankings])).T
    return {
        "model": pa.array([r.name for r in rankings]).take(np.arange(len(predicted)) // len(pipes)),
        "pipe_id": test.training.inventory.pipe_ids.take(np.tile(pipes.pipes, len(rankings))),
        "length_m": np.tile(pipes.totals["length_m"], len(rankings)),
        "failure_rate_per_km_year": np.concatenate([r.rate_per_km_year for r in rankings]),
        "predicted": predicted,
        "failures_p05": low,
        "failures_p95": high,
        "observed": np.tile(test.trial.observed, len(rankings)),
    }
