"""The criteria, the programme, its projects, and what it buys."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from carew_udfs.planning.economic_year import economic_wait
from carew_udfs.planning.programme import (
    Unaffordable,
)

from carew_sql.engine.call import Call, Result
from carew_sql.planning.criteria import criteria_of
from carew_sql.planning.declarations.programmes import POLICY
from carew_sql.planning.planner import SUMMED, Planner, budgets_of, known_sum


def rehabilitation_criteria(call: Call) -> Result:
    found = criteria_of(call)
    wait = economic_wait(found["cost"], found.benefit, call.failure_growth)
    return dict(zip(found.table.column_names, found.table.columns, strict=True)) | {
        "pipe_id": found.assets.inventory.pipe_ids.take(found.pipe),
        "risk_per_year": found.risk_per_year,
        "is_risk_estimated": found.is_risk_estimated,
        "benefit": found.benefit,
        "economic_year": found.first_year + wait,
        "notes": None,
    }


def programme(call: Call) -> Result:
    return Planner.of(call).rows(call.policy)


def projects(call: Call) -> Result:
    planner = Planner.of(call)
    return sorted(
        planner.projects(planner.rows(call.policy)),
        key=lambda row: (row["year"], -row["benefit"] / row["cost"]),
    )


def described_programme(call: Call) -> Result:
    """The programme, with each project's description on the row of its first pipe."""
    planner = Planner.of(call)
    rows = planner.rows(call.policy)
    found, is_first = planner.projects(rows), np.diff(rows["job"], prepend=-1) != 0
    return rows | {
        f"project_{name}": [
            found[job][name] if is_shown else None
            for job, is_shown in zip(rows["job"], is_first, strict=True)
        ]
        for name in ("name", "method", "reasons", "geometry_wkt")
    }


def programme_benefits(call: Call) -> Result:
    planner = Planner.of(call)
    return list(_totals(planner, call.policies or list(POLICY.choices), call.budget_factors))


def _totals(
    planner: Planner, policies: list[str], factors: list[float]
) -> Iterator[dict[str, Any]]:
    for policy in policies:
        for factor in factors:
            budget = factor * budgets_of(planner.call).mean()
            try:
                rows = planner.rows(policy, factor)
            except Unaffordable:
                if factor >= 1:
                    raise
                yield defaultdict(lambda: None, policy=policy, annual_budget=budget)
                continue
            sums = {name: known_sum(rows[name]) for name in SUMMED}
            yield {
                **rows,
                **sums,
                "policy": policy,
                "annual_budget": budget,
                "pipe_count": len(rows["year"]),
                "length_km": rows["length_m"].sum() / 1000,
                "optimality_gap": rows["optimality_gap"].max(initial=0),
            }
