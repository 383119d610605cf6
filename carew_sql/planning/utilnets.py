"""UtilNets: the remaining life of cast-iron mains, from their corrosion and loads."""

from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Columns, blocks
from carew_udfs.planning.iron import MODES, lives_of, safety_at

from carew_sql.engine.call import Call, Result, stacked
from carew_sql.planning.iron_mains import IronMains, iron_mains_of
from carew_sql.planning.planning_tables import methods_of, run_sql

BLOCK = 2048


def utilnets_inputs(call: Call) -> Result:
    mains = iron_mains_of(call)
    ids = mains.ids.to_numpy()
    return stacked(
        {"pipe_id": ids, "input": name, "value": values, "is_filled": mains.is_filled[name]}
        for name, values in mains.inputs.items()
    )


def utilnets_safety(call: Call) -> Result:
    mains = iron_mains_of(call)
    return {"pipe_id": mains.ids, "year": mains.first_year, **safety_at(mains.iron(), mains.ages)}


def utilnets_survival(call: Call) -> Result:
    mains = iron_mains_of(call)
    iron, ids = mains.iron(), mains.ids.to_numpy()
    return stacked(
        {
            "pipe_id": ids,
            "age_years": age,
            "year": np.floor(mains.first_year - mains.ages + age),
            "survival": np.exp(-iron.hazard(np.full(len(ids), age))),
        }
        for age in call.age_years or range(0, 201, 10)
    )


def _work(mains: IronMains, methods: pa.Table | None, is_sound: Any) -> Columns:
    """The cheapest method for a pipe that is sound enough, else the one that lasts longest."""
    pipes = mains.assets.filled.take(mains.pipes).select(["diameter_mm"])
    pipes = pipes.append_column("pipe_id", [np.arange(len(pipes))])
    pipes = pipes.append_column("material", pa.repeat("CI", len(pipes)))
    options = run_sql("pipe_options", planned_pipes=pipes, methods=methods_of(methods))
    pipe, cost, life = (
        options[name].to_numpy() for name in ("pipe_id", "cost_per_m", "life_years")
    )
    order = np.lexsort([-cost, np.where(is_sound[pipe], -cost, life)])  # the last of a pipe's stays
    method, per_m = np.full(len(pipes), None), np.full(len(pipes), np.nan)
    method[pipe[order]], per_m[pipe[order]] = options["method"].to_numpy()[order], cost[order]
    return {"method": method, "cost_per_m": per_m}


def utilnets(call: Call) -> Result:
    mains = iron_mains_of(call)
    iron = mains.iron()
    lives = stacked(
        lives_of(iron[rows], mains.ages[rows], call.years, call.threshold)
        for rows in blocks(len(mains.ages), BLOCK)
    )
    safety = safety_at(iron, mains.ages)
    factors = np.array([safety[f"{mode}_safety_factor"] for mode in MODES])
    rate = lives["expected_failures"] / call.years / (iron.length_m / 1000)

    inventory = mains.assets.inventory
    given = inventory.given.optional("importance").amounts("importance", may_be_null=True)
    importance = np.nan_to_num(given, nan=1)[inventory.order.to_numpy()][mains.pipes]
    enough = mains.parameters["model"]["all"]["relining_safety_factor"]
    work = _work(mains, call.methods, is_sound=factors[:3].min(axis=0) >= enough)
    failure_year = np.floor(mains.first_year - mains.ages + lives["life"])
    is_due = failure_year < mains.first_year + call.years
    cost, turn = work["cost_per_m"] * iron.length_m, np.lexsort([-rate * importance, ~is_due])
    rank = np.argsort(turn)
    wait = np.ceil(np.nancumsum(cost[turn])[rank] / (call.annual_budget or np.nan)) - 1
    return {
        **lives,
        "pipe_id": mains.ids,
        "safety_factor": factors.min(axis=0),
        "failure_mode": np.array(MODES)[factors.argmin(axis=0)],
        "failure_year": failure_year,
        "failure_rate_per_km_year": rate,
        "failure_probability": -np.expm1(-lives["expected_failures"]),
        "confidence": mains.confidence,
        "rehabilitation_rank": rank + 1,
        "method": work["method"],
        "cost": cost,
        "rehabilitation_year": np.where(np.isnan(cost), np.nan, mains.first_year + wait),
        "period_from": date(mains.first_year, 1, 1),
    }
