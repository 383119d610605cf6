"""Implements the backtests, which fit on the earlier records and score on the later ones."""

from dataclasses import asdict
from datetime import timedelta
from typing import Any

import numpy as np
from carew_udfs.arrays import Columns
from carew_udfs.errors import InputError, suggestion
from carew_udfs.records.count_distributions import count_quantiles
from carew_udfs.records.histories import years_before
from carew_udfs.validation.backtesting import Ranking
from carew_udfs.validation.two_fits import effect_kept

from carew_sql.engine.call import Call, Result, stacked
from carew_sql.failures.backtest_periods import Backtest, whole_records

DEFAULT_ORIGINS = 3


def _backtest(call: Call) -> Backtest:
    return Backtest.of(call, whole_records(call), call.train_to, call.years)


def backtest(call: Call) -> Result:
    return _backtest(call).score_rows()


def _with_ids(test: Backtest, table: Columns) -> Result:
    return table | {"pipe_id": test.training.inventory.pipe_ids.take(table["pipe_id"])}


def backtest_pipes(call: Call) -> Result:
    test = _backtest(call)

    def rows(ranking: Ranking) -> dict[str, Any]:
        low, _, high = count_quantiles(ranking.predicted, ranking.variance).T
        return {
            "model": ranking.name,
            "pipe_id": test.trial.test.pipes,
            "length_m": test.trial.test.totals["length_m"],
            "failure_rate_per_km_year": ranking.rate_per_km_year,
            "predicted": ranking.predicted,
            "failures_p05": low,
            "failures_p95": high,
            "observed": test.trial.observed,
        }

    return _with_ids(test, stacked(map(rows, test.rankings())))


def backtest_years(call: Call) -> Result:
    test = _backtest(call)
    tables = (test.trial.by_year(ranking) | {"model": ranking.name} for ranking in test.rankings())
    return _with_ids(test, stacked(tables))


def rolling_backtests(call: Call) -> Result:
    whole, train_to, rows = whole_records(call), call.train_to, []
    if train_to is None:
        ends = (
            years_before(whole.testable_to, n * max(call.years))
            for n in range(DEFAULT_ORIGINS, 0, -1)
        )
        train_to = [end for end in ends if end > whole.records_from + timedelta(2 * 365)] or [None]
    lengths: list[float | None] = [*(call.record_years or ())] or [None]
    for end in train_to:
        end = end or years_before(whole.testable_to, max(call.years))
        for length in lengths:
            start = None if length is None else years_before(end, length) + timedelta(1)
            if start is not None and start < whole.records_from:
                raise InputError(
                    f"The records start on {whole.records_from}, under {length:g} years before "
                    f"{end}. Choose fewer record_years, or a later train_to."
                )
            for horizon in call.years:
                test = Backtest.of(call, whole, end, horizon, start)
                grid = {"record_years": length, "years": horizon}
                rows += [row | grid for row in test.score_rows()]
    return rows


def _scores_with_loss(test: Backtest, whole: Ranking, varied: Ranking) -> dict[str, Any]:
    """A ranking's scores, and what it loses against the model with all its covariates intact."""
    loss = asdict(test.trial.area_difference(whole, varied, test.call.seed))
    names = ("area_loss", "area_loss_low", "area_loss_high", "area_loss_p_value")
    scores = test.scores(varied)
    mark_loss = test.scores(whole)["mark_index"] - scores["mark_index"]
    return scores | dict(zip(names, loss.values(), strict=True)) | {"mark_loss": mark_loss}


def covariate_worth(call: Call) -> Result:
    test = _backtest(call)
    name, fitted, whole = test.only_model()
    rows = [_scores_with_loss(test, whole, whole) | {"left_out": None}]
    for covariate in fitted.covariates:
        others = [other for other in fitted.covariates if other != covariate]
        _, reduced = test.fit_and_rank(name, test.training.records, others)
        rows.append(_scores_with_loss(test, whole, reduced) | {"left_out": covariate})
    return rows + [
        _scores_with_loss(test, whole, rule) | {"left_out": None} for rule in test.trial.rules
    ]


def covariate_errors(call: Call) -> Result:
    test = _backtest(call)
    name, fitted, whole = test.only_model()
    records = test.training.records
    used = [c for c in (*fitted.covariates, fitted.strata.column) if c and records.source.has(c)]
    if call.covariate not in used:
        raise InputError(
            f'The {name} model reads no column "{call.covariate}". '
            f"{suggestion(call.covariate, used)}"
        )
    random = np.random.default_rng(test.call.seed)
    turn, donors = random.random(len(records)), random.permutation(len(records))
    column, rows = records.source.covariate(call.covariate), []
    for share in call.shares:
        spoilt = records.replacing(
            **{call.covariate: column[np.where(turn < share, donors, records.pipes)]}
        )
        refitted, ranking = test.fit_and_rank(name, spoilt, fitted.covariates)
        kept = effect_kept(call.covariate, fitted, refitted)
        rows.append(
            _scores_with_loss(test, whole, ranking) | {"wrong_share": share, "effect_kept": kept}
        )
    blank = {"wrong_share": None, "effect_kept": None}
    return rows + [_scores_with_loss(test, whole, rule) | blank for rule in test.trial.rules]
