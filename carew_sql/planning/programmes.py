"""The criteria, the programme, and what it buys."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Floats, Ints, sum_by
from carew_udfs.errors import InputError
from carew_udfs.planning.knapsack import Knapsack
from carew_udfs.planning.programme import NOT_CHOSEN, Candidates, Policy, Unaffordable, in_order
from pydantic import BeforeValidator, Field

from carew_sql.engine.argument_checks import Budgets, Money, Rate, Seed, listed
from carew_sql.engine.results import Result
from carew_sql.engine.user_tables import UserTable
from carew_sql.planning.constraints import allowed_options
from carew_sql.planning.criteria import Appraisal, Criteria

__all__ = ["programme", "programme_benefits", "rehabilitation_criteria"]

PolicyName = Literal[
    "optimal", "highest_rate_first", "most_failures_first", "oldest_first", "random"
]
AVOIDED = ("failures", "interruptions", "repair_cost", "customer_hours", "unsupplied_m3")
LATEST_ECONOMIC_YEARS = 200


def rehabilitation_criteria(failure_growth: Rate, **arguments: Any) -> Result:
    appraisal = Appraisal(**arguments)
    found = appraisal.criteria()
    # Shamir and Howard: waiting pays until a year's avoided risk exceeds a year's cost of the work.
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = found["cost"] / found.benefit
        wait = np.where(ratio <= 1, 0, np.ceil(np.log(ratio) / np.log1p(failure_growth)))
    return dict(zip(found.table.column_names, found.table.columns, strict=True)) | {
        "pipe_id": found.assets.inventory.pipe_ids.take(found.pipe),
        "risk_per_year": found.risk_per_year,
        "is_risk_estimated": found.is_risk_estimated,
        "benefit": found.benefit,
        "economic_year": np.where(wait <= LATEST_ECONOMIC_YEARS, found.first_year + wait, np.nan),
    }


class Plan(Appraisal):
    annual_budget: Budgets
    project_cost: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 15_000
    constraints: pa.Table | None = None
    failures: pa.Table | None = None
    max_gap: Rate = 0.0005
    seed: Seed = 0

    def budgets(self) -> Floats:
        """For each year. The last that is given holds from then on."""
        if len(self.annual_budget) > self.years:
            raise InputError(
                f"annual_budget has {len(self.annual_budget)} amounts, and years is {self.years}. "
                "Raise years, or shorten the list."
            )
        return np.take(self.annual_budget, np.arange(self.years), mode="clip")


@dataclass(frozen=True)
class Planner:
    plan: Plan
    criteria: Criteria
    candidates: Candidates

    @classmethod
    def of(cls, plan: Plan) -> "Planner":
        criteria = plan.criteria()
        is_allowed, is_required = allowed_options(criteria, plan.years, plan.constraints)
        candidates = Candidates(
            criteria.pipe,
            criteria["cost"],
            criteria.benefit,
            is_allowed,
            np.unique(criteria.projects.codes, return_inverse=True)[1],
            is_required,
            plan.project_cost,
            criteria.first_year,
            lambda pipes: criteria.assets.inventory.pipe_ids.take(pipes).to_pylist(),
        )
        return cls(plan, criteria, candidates)

    def policy(self, name: PolicyName) -> Policy:
        if name == "optimal":
            return partial(Knapsack.best, max_gap=self.plan.max_gap)
        criteria, pipes = self.criteria, self.criteria.assets.filled
        keys = [np.random.default_rng(self.plan.seed).random(len(pipes))]  # the last comes first
        if name == "oldest_first":
            keys.append(pipes["installed_on"].cast(pa.int32()).to_numpy())
        elif name == "highest_rate_first":
            keys.append(np.zeros(len(pipes)))
            keys[-1][criteria.pipe] = -criteria["failures_per_year"] / criteria["length_m"]
        elif name == "most_failures_first":
            keys += [pipes["length_m"].to_numpy(), -self._past_failures()]
        return partial(in_order, np.argsort(np.lexsort(keys)))

    def _past_failures(self) -> Floats:
        assets, plan = self.criteria.assets, self.plan
        if plan.failures is not None:
            log, start = UserTable("failures", plan.failures), self.criteria.first_day
            ids = log.ids("pipe_id").filter(pc.less(log.dates("failed_on", "07-01"), start))
            return sum_by(assets.inventory.numbers(ids).drop_null().to_numpy(), None, len(assets))
        if "past_failure_count" not in UserTable("forecasts", plan.forecasts):
            raise InputError(
                "The policy most_failures_first needs the past failures. "
                "Pass failures := 'failures'."
            )
        return np.nan_to_num(
            assets.values("forecasts", plan.forecasts, "past_failure_count")["past_failure_count"]
        )

    def rows(self, name: PolicyName, factor: float = 1) -> dict[str, Any]:
        """The programme. Each pipe's cost includes its share of its project's."""
        criteria, candidates = self.criteria, self.candidates
        years, gaps = candidates.programme(factor * self.plan.budgets(), self.policy(name))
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
            "cost": cost + _shares(self.plan.project_cost, cost, jobs),
            "project": np.array(levels, object)[codes.clip(max=len(levels) - 1)],
            "project_count": len(np.unique(jobs)),
            "length_m": criteria["length_m"][rows],
            "is_required": candidates.is_required[pipes],
            "is_with_road_works": ~np.isnan(criteria["road_works_year"][rows]),
            "benefit": criteria.benefit[rows],
            "optimality_gap": gaps[years[rows]],
            "uses_default_costs": self.plan.methods is None or self.plan.repair_costs is None,
        } | {
            f"{name}_avoided_per_year": reduction * criteria[f"{name}_per_year"][rows]
            for name in AVOIDED
        }


def _shares(amount: float, costs: Floats, jobs: Ints) -> Floats:
    """`amount` for each job, in whole units and in proportion to cost; the first takes the rest."""
    count = len(np.unique(jobs))
    shares = np.floor(amount * costs / sum_by(jobs, costs, count)[jobs])
    shares[np.searchsorted(jobs, np.arange(count))] += amount - sum_by(jobs, shares, count)
    return np.asarray(shares)


def programme(policy: PolicyName, **arguments: Any) -> Result:
    return Planner.of(Plan(**arguments)).rows(policy)


def programme_benefits(
    budget_factors: Annotated[list[Money], BeforeValidator(listed)],
    policies: Annotated[list[PolicyName] | None, BeforeValidator(listed)] = None,
    **arguments: Any,
) -> Result:
    planner = Planner.of(Plan(**arguments))
    return list(_totals(planner, policies or list(get_args(PolicyName)), budget_factors))


def _totals(
    planner: Planner, policies: list[PolicyName], factors: list[float]
) -> Iterator[dict[str, Any]]:
    for policy in policies:
        for factor in factors:
            budget = factor * planner.plan.budgets().mean()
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
