"""The features of a pipe's history and surroundings, as the feature SQL computes them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carew_udfs.arrays import MISSING, Category, Columns, Floats, Ints, distinct_rows
from carew_udfs.errors import InputError
from carew_udfs.records.contract import Parameters
from carew_udfs.records.histories import Records

GRIDS = {"nearby": 60, "district": 240}  # cell widths in metres; a neighbourhood reaches 2.5 cells
BATCH = "batch"  # pipes of one material and diameter, laid in one year
OWN, RECENT = "own_failures", "own_recent_failures"
PRIOR_FAILURES = {BATCH: 5.0} | dict.fromkeys(GRIDS, 1.0)  # the weight of a ratio of 1; else 2


def choose_neighbourhoods(records: Records, groups: list[str]) -> Parameters:
    """Return the kinds of neighbourhood to use, and the failures that match no pipe ("vanished").

    The model stores those failures, so that its forecast needs only the pipes and their own
    failures.
    """
    is_placed = records.source.has("x") and records.source.has("y")
    vanished = records.source.vanished(groups)
    return {
        "grids": list(GRIDS) if is_placed else [],
        "groups": groups,
        "vanished": {
            name: [None if value != value else value for value in column.tolist()]
            for name, column in vanished.items()
        },
    }


def place_notes(records: Records) -> list[str]:
    """Return notes on missing coordinates, which leave pipes without spatial features."""
    given = [axis for axis in "xy" if records.source.has(axis)]
    if len(given) < 2:
        return [f"{axis}: left out, because a place needs both x and y." for axis in given]
    count = len(records) - len(records.places["pipe_id"])
    return [f"{count} pipes have no usable x and y, and so no failures nearby."] if count else []


@dataclass(frozen=True)
class Features:
    """The feature columns, with a row for each pipe and forecast origin (a date)."""

    ratios: dict[str, Floats]  # ln (failures / baseline), by subject
    others: dict[str, Floats]


def features(
    neighbourhoods: Parameters, records: Records, rates: Floats, pipes: Ints, origins: NDArray[Any]
) -> Features:
    """Compute each row's own and neighbourhood failure history, as known on its origin date.

    `rates` are the pipes' baseline rates, and row i is the pipe `pipes[i]` on the day `origins[i]`.
    """
    kinds = [*neighbourhoods["grids"], BATCH, *neighbourhoods["groups"]]
    members, vanished = _members(neighbourhoods, records, kinds)
    source = records.source
    source.provide(
        origins={"origin_on": np.unique(origins)},
        baseline={
            "pipe_id": records.pipes,
            "failures_per_year": rates * records.km,
            "km": records.km,
        },
        feature_rows={
            "row_id": np.arange(len(pipes)),
            "pipe_id": records.pipes[pipes],
            "origin_on": origins,
        },
        kinds={
            "kind": np.arange(len(kinds)),
            "is_grid": np.isin(kinds, neighbourhoods["grids"]),
            "prior_failures": np.array([PRIOR_FAILURES.get(kind, 2.0) for kind in kinds]),
        },
        members=members,
        vanished_members=vanished,
    )
    own, around = source.table("own_features"), source.table("neighbour_features")
    ratios = {OWN: own["log_ratio"], RECENT: own["recent_log_ratio"]}
    others = {
        name: own[name].astype(np.float64) for name in ("failure_count", "years_since_failure")
    }
    for number, kind in enumerate(kinds):
        rows = around["kind"] == number
        ratio, rate = np.zeros(len(pipes)), np.full(len(pipes), np.nan)
        ratio[around["row_id"][rows]] = around["log_ratio"][rows]
        rate[around["row_id"][rows]] = around["log_rate"][rows]
        ratios[f"{kind}_failures"], others[f"{kind}_rate"] = ratio, rate
    return Features(ratios, others)


def features_now(neighbourhoods: Parameters, records: Records, rates: Floats) -> Features:
    """Compute each pipe's features as of the day after the records end."""
    today = np.full(len(records), np.datetime64(records.source.records_to) + 1)
    return features(neighbourhoods, records, rates, np.arange(len(records)), today)


def _members(
    neighbourhoods: Parameters, records: Records, kinds: list[str]
) -> tuple[Columns, Columns]:
    """Where each pipe, and each vanished failure, lies in each kind of neighbourhood."""
    lost = neighbourhoods["vanished"]
    days = np.array(lost["day"], np.int64).astype("datetime64[D]")
    members, vanished = [], []
    for number, kind in enumerate(kinds):
        pipes, nowhere = np.arange(len(records)), np.full(len(days), np.nan)
        y, lost_y = np.zeros(len(records)), np.zeros(len(days))
        if kind in neighbourhoods["grids"]:
            if not (records.source.has("x") and records.source.has("y")):
                raise InputError("The model uses the pipes' places. Give them the columns x and y.")
            places = records.places
            pipes, x, y = places["pipe_id"], places["x"] / GRIDS[kind], places["y"] / GRIDS[kind]
            lost_x, lost_y = (np.array(lost[axis], np.float64) / GRIDS[kind] for axis in "xy")
        elif kind in neighbourhoods["groups"]:
            column = records.category(kind)
            codes = {level: code for code, level in enumerate(column.levels) if level != MISSING}
            x = np.array([codes.get(level, np.nan) for level in column.levels])[column.codes]
            lost_x = np.array([codes.get(level, np.nan) for level in lost[kind]], np.float64)
        else:
            x, lost_x = _batches(records).astype(np.float64), nowhere
        members.append(_known(number, x, y, pipe_id=records.pipes[pipes]))
        vanished.append(_known(number, lost_x, lost_y, failed_on=days))
    return _joined(members), _joined(vanished)


def _batches(records: Records) -> Ints:
    names = [name for name in ("material", "diameter_mm") if records.source.has(name)]
    keys = [c.codes if isinstance(c, Category) else c for c in records.covariates(names).values()]
    return distinct_rows([records.totals["laying_year"], *keys], len(records))[1]


def _known(kind: int, x: Floats, y: Floats, **columns: NDArray[Any]) -> Columns:
    table = {"kind": np.full(len(x), kind), "x": x, "y": y, **columns}
    return {name: column[np.isfinite(x + y)] for name, column in table.items()}


def _joined(tables: list[Columns]) -> Columns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
