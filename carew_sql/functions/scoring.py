"""Scores for a table of predicted and observed failures, one row per pipe."""

from dataclasses import asdict

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Floats
from carew_udfs.errors import InputError
from carew_udfs.validation.ranking import CaptureCurve, mark, permutation_test

from carew_sql.arguments import Shares
from carew_sql.functions import Result
from carew_sql.tables import UserTable

__all__ = ["benefit_index", "capture_curve", "mark_index"]

RATE = "failure_rate_per_km_year"


def scored_table(scored: pa.Table) -> UserTable:
    table = UserTable("scored", scored)
    if not len(table):
        raise InputError("The scored table is empty. Pass one with a row for each pipe.")
    if "model" in table and "pipe_id" in table and len(table.text("model").unique()) > 1:
        raise InputError("The scored table holds several models. Filter it to one of them.")
    if (table.complete_floats("observed") < 0).any():
        raise InputError('The column "observed" has negative values. It should count failures.')
    return table


def by_length(table: UserTable) -> CaptureCurve:
    """Ranked by the table's own rate if it has one, else by predicted failures per metre."""
    length = table.complete_floats("length_m")
    if (length <= 0).any():
        raise InputError(
            f'The column "length_m" is 0 or less in {np.sum(length <= 0)} rows. Filter them out.'
        )
    rate = table.complete_floats(RATE) if RATE in table else _predicted(table) / length
    return CaptureCurve.of(rate, length, table.floats("observed"))


def _predicted(table: UserTable) -> Floats:
    return table.complete_floats("predicted")


def mark_index(scored: pa.Table) -> Result:
    table = scored_table(scored)
    return [asdict(mark(_predicted(table), table.floats("observed")))]


def benefit_index(scored: pa.Table, shares: Shares) -> Result:
    table = scored_table(scored)
    curve = CaptureCurve.of(_predicted(table), np.ones(len(table)), table.floats("observed"))
    return {
        "top_share": shares,
        "failure_share": [curve.at(share) for share in shares],
        "p_value": [permutation_test(curve.credit(share), curve.observed)[1] for share in shares],
    }


def capture_curve(scored: pa.Table, shares: Shares | None = None) -> Result:
    curve = by_length(scored_table(scored))
    shares = [percent / 100 for percent in range(101)] if shares is None else shares
    return {
        "top_share": shares,
        "failure_share": [curve.at(share) for share in shares],
        "p_value": [curve.p_value(share) for share in shares],
        "area": curve.area,
        "area_p_value": curve.p_value(None),
    }
