"""Scores a table of predicted and observed failures, separately for each `model` in it."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Floats
from carew_udfs.errors import InputError, suggestion
from carew_udfs.validation import agreement
from carew_udfs.validation.comparison import difference
from carew_udfs.validation.ranking import (
    CaptureCurve,
    mark,
    mark_range,
    mean_ranks,
    permutation_test,
)

from carew_sql.engine.call import Call, Result
from carew_sql.engine.user_tables import UserTable, category

RATE = "failure_rate_per_km_year"
Rows = list[dict[str, Any]]


class Scored(UserTable):
    """A user's table with the predicted and the observed failures of each pipe."""

    @property
    def predicted(self) -> Floats:
        return self.complete_floats("predicted")

    @property
    def observed(self) -> Floats:
        return self.complete_floats("observed")

    def by_length(self) -> CaptureCurve:
        """Return the capture curve of failures against length.

        Pipes are ranked by the table's own rate if it has one, else by predicted failures per
        metre.
        """
        length = self.complete_floats("length_m")
        if (length <= 0).any():
            raise InputError(
                f'The column "length_m" is 0 or less in {np.sum(length <= 0)} rows. Leave them out.'
            )
        rate = self.complete_floats(RATE) if RATE in self else self.predicted / length
        return CaptureCurve.of(rate, length, self.observed)


def _by_model(scored: pa.Table) -> dict[str | None, Scored]:
    table = Scored("scored", scored)
    if not len(table):
        raise InputError("The scored table is empty. Pass one with a row for each pipe.")
    if (table.observed < 0).any():
        raise InputError('The column "observed" has negative values. It should count failures.')
    if "model" not in table:
        return {None: table}
    models = category(table.text("model"))
    return {
        name: Scored("scored", scored.filter(models.codes == code))
        for code, name in enumerate(models.levels)
    }


def _each_model(scored: pa.Table, score: Callable[[Scored], Rows]) -> Result:
    return [row | {"model": name} for name, own in _by_model(scored).items() for row in score(own)]


def mark_index(call: Call) -> Result:
    return _each_model(call.scored, lambda table: [asdict(mark(table.predicted, table.observed))])


def benefit_index(call: Call) -> Result:
    def rows(table: Scored) -> Rows:
        curve = CaptureCurve.of(table.predicted, np.ones(len(table)), table.observed)
        return [
            {
                "top_share": share,
                "failure_share": curve.at(share),
                "p_value": permutation_test(curve.credit(share), curve.observed)[1],
            }
            for share in call.shares
        ]

    return _each_model(call.scored, rows)


def capture_curve(call: Call) -> Result:
    def rows(table: Scored) -> Rows:
        curve = table.by_length()
        area = {"area": curve.area, "area_p_value": curve.p_value(None)}
        return [
            area | {"top_share": top, "failure_share": curve.at(top), "p_value": curve.p_value(top)}
            for top in (
                [percent / 100 for percent in range(101)] if call.shares is None else call.shares
            )
        ]

    return _each_model(call.scored, rows)


def ranking_test(call: Call) -> Result:
    return _each_model(
        call.scored,
        lambda own: [agreement.ranking_test(own.predicted, own.observed, n) for n in call.at_least],
    )


def calibration(call: Call) -> Result:
    def rows(table: Scored) -> Rows:
        columns = agreement.risk_quantiles(table.predicted, table.observed, call.quantiles)
        return list(pa.table(columns).to_pylist())

    return _each_model(call.scored, rows)


def r_squared(call: Call) -> Result:
    def row(table: Scored) -> Rows:
        groups = {"pipe_r2": table.text("pipe_id"), "time_r2": table.text("year")}
        counts = table.predicted, table.observed
        return [{n: agreement.r_squared(category(g).codes, *counts) for n, g in groups.items()}]

    return _each_model(call.scored, row)


def interval_coverage(call: Call) -> Result:
    def rows(table: Scored) -> Rows:
        below = table.observed < table.complete_floats("failures_p05")
        above = table.observed > table.complete_floats("failures_p95")
        riskiest = table.predicted >= np.quantile(table.predicted, 0.95)
        return [
            {
                "pipe_group": name,
                "pipe_count": keep.sum(),
                "coverage": 1 - (below | above)[keep].mean(),
                "below_share": below[keep].mean(),
                "above_share": above[keep].mean(),
            }
            for name, keep in (("all", np.ones(len(table), bool)), ("riskiest 5 %", riskiest))
        ]

    return _each_model(call.scored, rows)


def compare_rankings(call: Call) -> Result:
    UserTable("scored", call.scored).column("model")
    tables, pair = _by_model(call.scored), []
    for name in (call.model, call.against):
        if name not in tables:
            known = suggestion(name, map(str, tables))
            raise InputError(f'The scored table has no model "{name}". {known}')
        order = pc.sort_indices(tables[name].text("pipe_id"))
        pair.append(Scored("scored", tables[name].table.take(order)))
    first, second = pair
    observed = first.observed
    if first.text("pipe_id") != second.text("pipe_id") or (observed != second.observed).any():
        raise InputError(
            f"{call.model} and {call.against} were scored on different pipes or failures. "
            "Take both from one backtest."
        )
    curves = [table.by_length() for table in pair]
    tops = {f"top_{percent}_failure_share": percent / 100 for percent in (1, 5, 10)}
    credits = {
        name: [curve.credit(share) for curve in curves]
        for name, share in ({"capture_area": None} | tops).items()
    }
    least, most = mark_range(observed)
    credits["mark_index"] = [
        (mean_ranks(table.predicted) * observed.sum() - least) / (most - least) for table in pair
    ]
    return [
        {
            "measure": name,
            "model_value": np.average(ours, weights=observed),
            "against_value": np.average(theirs, weights=observed),
            **asdict(difference(ours, theirs, observed, call.seed)),
        }
        for name, (ours, theirs) in credits.items()
    ]
