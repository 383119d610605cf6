"""The criteria, the programme, and what it buys."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Floats, sum_by
from carew_udfs.errors import InputError
from carew_udfs.planning.economic_year import economic_wait
from carew_udfs.planning.knapsack import Knapsack
from carew_udfs.planning.programme import (
    NOT_CHOSEN,
    Candidates,
    Policy,
    Unaffordable,
    apportioned,
    in_order,
)

from carew_sql.engine.call import Call, Result
from carew_sql.engine.user_tables import UserTable
from carew_sql.planning.constraints import allowed_options
from carew_sql.planning.criteria import Criteria, criteria_of
from carew_sql.planning.declarations.programmes import POLICY

AVOIDED = ("failures", "interruptions", "repair_cost", "customer_hours", "unsupplied_m3")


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


def _budgets(call: Call) -> Floats:
    """For each year. The last that is given holds from then on."""
    if len(call.annual_budget) > call.years:
        raise InputError(
            f"annual_budget has {len(call.annual_budget)} amounts, and years is {call.years}. "
            "Raise years, or shorten the list."
        )
    return np.take(call.annual_budget, np.arange(call.years), mode="clip")


@dataclass(frozen=True)
class Planner:
    call: Call
    criteria: Criteria
    candidates: Candidates

    @classmethod
    def of(cls, call: Call) -> "Planner":
        criteria = criteria_of(call)
        is_allowed, is_required = allowed_options(criteria, call.years, call.constraints)
        candidates = Candidates(
            criteria.pipe,
            criteria["cost"],
            criteria.benefit,
            is_allowed,
            np.unique(criteria.projects.codes, return_inverse=True)[1],
            is_required,
            call.project_cost,
            criteria.first_year,
            lambda pipes: criteria.assets.inventory.pipe_ids.take(pipes).to_pylist(),
        )
        return cls(call, criteria, candidates)

    def policy(self, name: str) -> Policy:
        if name == "optimal":
            return partial(Knapsack.best, max_gap=self.call.max_gap)
        criteria, pipes = self.criteria, self.criteria.assets.filled
        keys = [np.random.default_rng(self.call.seed).random(len(pipes))]  # the last comes first
        if name == "oldest_first":
            keys.append(pipes["installed_on"].cast(pa.int32()).to_numpy())
        elif name == "highest_rate_first":
            keys.append(np.zeros(len(pipes)))
            keys[-1][criteria.pipe] = -criteria["failures_per_year"] / criteria["length_m"]
        elif name == "most_failures_first":
            keys += [pipes["length_m"].to_numpy(), -self._past_failures()]
        return partial(in_order, np.argsort(np.lexsort(keys)))

    def _past_failures(self) -> Floats:
        assets, call = self.criteria.assets, self.call
        if call.failures is not None:
            log, start = UserTable("failures", call.failures), self.criteria.first_day
            ids = log.ids("pipe_id").filter(pc.less(log.dates("failed_on", "07-01"), start))
            return sum_by(assets.inventory.numbers(ids).drop_null().to_numpy(), None, len(assets))
        if "past_failure_count" not in UserTable("forecasts", call.forecasts):
            raise InputError(
                "The policy most_failures_first needs the past failures. "
                "Pass failures := 'failures'."
            )
        return np.nan_to_num(
            assets.values("forecasts", call.forecasts, "past_failure_count")["past_failure_count"]
        )

    def rows(self, name: str, factor: float = 1) -> dict[str, Any]:
        """The programme. Each pipe's cost includes its share of its project's."""
        criteria, candidates = self.criteria, self.candidates
        years, gaps = candidates.programme(factor * _budgets(self.call), self.policy(name))
        rows = np.flatnonzero(years != NOT_CHOSEN)
        rows = rows[np.lexsort([candidates.project_of_pipe[criteria.pipe[rows]], years[rows]])]
        pipes, cost = criteria.pipe[rows], candidates.cost[rows]
        year_and_project = years[rows] * len(criteria.assets) + candidates.project_of_pipe[pipes]
        _, jobs = np.unique(year_and_project, return_inverse=True)
        levels, codes = (*criteria.projects.levels, None), criteria.projects.codes[pipes]
        reduction = criteria["failure_reduction"][rows]
        return {
            "pipe_id": criteria.assets.inventory.pipe_ids.take(pipes),
            "year": criteria.first_year + years[rows],
            "method": criteria.table["method"].take(rows),
            "cost": cost + apportioned(self.call.project_cost, cost, jobs),
            "project": np.array(levels, object)[codes.clip(max=len(levels) - 1)],
            "project_count": len(np.unique(jobs)),
            "length_m": criteria["length_m"][rows],
            "is_required": candidates.is_required[pipes],
            "is_with_road_works": ~np.isnan(criteria["road_works_year"][rows]),
            "benefit": criteria.benefit[rows],
            "optimality_gap": gaps[years[rows]],
            "uses_default_costs": self.call.methods is None or self.call.repair_costs is None,
        } | {
            f"{name}_avoided_per_year": reduction * criteria[f"{name}_per_year"][rows]
            for name in AVOIDED
        }


def programme(call: Call) -> Result:
    return Planner.of(call).rows(call.policy)


def programme_benefits(call: Call) -> Result:
    planner = Planner.of(call)
    return list(_totals(planner, call.policies or list(POLICY.choices), call.budget_factors))


def _totals(
    planner: Planner, policies: list[str], factors: list[float]
) -> Iterator[dict[str, Any]]:
    for policy in policies:
        for factor in factors:
            budget = factor * _budgets(planner.call).mean()
            try:
                rows = planner.rows(policy, factor)
            except Unaffordable:
                if factor >= 1:
                    raise
                yield defaultdict(lambda: None, policy=policy, annual_budget=budget)
                continue
            sums = {
                name: None if len(values) and np.isnan(values).all() else np.nansum(values)
                for name, values in rows.items()
                if name in ("cost", "benefit", "length_m") or name.endswith("_per_year")
            }
            yield {
                **rows,
                **sums,
                "policy": policy,
                "annual_budget": budget,
                "pipe_count": len(rows["year"]),
                "length_km": rows["length_m"].sum() / 1000,
                "optimality_gap": rows["optimality_gap"].max(initial=0),
            }
