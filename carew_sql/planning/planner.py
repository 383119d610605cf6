"""Chooses a programme by any policy, and gives its rows by pipe and by project."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Floats, sum_by
from carew_udfs.errors import InputError
from carew_udfs.planning.knapsack import Knapsack
from carew_udfs.planning.programme import (
    NOT_CHOSEN,
    Candidates,
    Policy,
    apportioned,
    in_order,
)
from numpy.typing import NDArray

from carew_sql.engine.call import Call
from carew_sql.engine.user_tables import UserTable
from carew_sql.planning.adjacency import WHAT_TO_MAP, Layout, layout_of
from carew_sql.planning.connected import Chosen, ConnectedPlan
from carew_sql.planning.constraints import Permissions, permissions
from carew_sql.planning.criteria import Criteria, criteria_of
from carew_sql.planning.project_descriptions import Describer

AVOIDED = ("failures", "interruptions", "repair_cost", "customer_hours", "unsupplied_m3")
SUMMED = ("cost", "benefit", "length_m", *(f"{name}_avoided_per_year" for name in AVOIDED))
CAUSES = {
    "is_committed": "committed",
    "is_required": "must be done",
    "is_with_road_works": "with road works",
}


def budgets_of(call: Call) -> Floats:
    """For each year. The last that is given holds from then on."""
    if len(call.annual_budget) > call.years:
        raise InputError(
            f"annual_budget has {len(call.annual_budget)} amounts, and years is {call.years}. "
            "Raise years, or shorten the list."
        )
    return np.take(call.annual_budget, np.arange(call.years), mode="clip")


@dataclass(frozen=True)
class Planner:
    """Chooses in connected projects if it can and may, and else pipe by pipe."""

    call: Call
    criteria: Criteria
    layout: Layout | None
    may: Permissions
    connected: ConnectedPlan | None

    @classmethod
    def of(cls, call: Call) -> "Planner":
        criteria = criteria_of(call)
        layout = layout_of(call, criteria.assets.inventory)
        block = np.arange(len(criteria.assets)) if layout is None else layout.street_block
        may, connected = permissions(call, criteria, block), None
        if layout is not None and call.min_project_m and call.project_by is None:
            connected = ConnectedPlan.of(call, criteria, layout, may)
        elif call.district_shares is not None:
            raise InputError(
                "district_shares needs connected projects: a min_project_m above 0, no project_by, "
                "and pipes with lines, block ends or a hydraulic model."
            )
        elif layout is None and call.min_project_m and call.project_by is None:
            call.warn(f"The programme is chosen pipe by pipe. {WHAT_TO_MAP}")
        return cls(call, criteria, layout, may, connected)

    @cached_property
    def past_failures(self) -> Floats | None:
        assets, call = self.criteria.assets, self.call
        if call.failures is not None:
            log, start = UserTable("failures", call.failures), self.criteria.first_day
            ids = log.ids("pipe_id").filter(pc.less(log.dates("failed_on", "07-01"), start))
            return sum_by(assets.inventory.numbers(ids).drop_null().to_numpy(), None, len(assets))
        if "past_failure_count" not in UserTable("forecasts", call.forecasts):
            return None
        [counts] = assets.values("forecasts", call.forecasts, "past_failure_count").values()
        return np.nan_to_num(counts)

    def _score(self, policy: str) -> Floats:
        """Of each pipe, by a simple policy, which does the highest first."""
        criteria, pipes = self.criteria, self.criteria.assets.filled
        if policy == "oldest_first":
            return np.asarray(-pipes["installed_on"].cast(pa.int32()).to_numpy(), np.float64)
        if policy == "most_failures_first":
            if self.past_failures is None:
                raise InputError(
                    "The policy most_failures_first needs the past failures. "
                    "Pass failures := 'failures'."
                )
            return self.past_failures
        score = np.zeros(len(pipes))
        if policy == "highest_rate_first":
            score[criteria.pipe] = criteria["failures_per_year"] / criteria["length_m"]
        return score

    def _in_projects(self, plan: ConnectedPlan, policy: str, budgets: Floats) -> Chosen:
        if policy == "optimal":
            return plan.chosen(budgets, None)
        blocks, score = plan.blocks, self._score(policy)
        length_m = self.criteria.assets.filled["length_m"].to_numpy()
        is_count = policy == "most_failures_first"
        score = (
            blocks.total(score) if is_count else blocks.total(score * length_m) / blocks.length_m
        )
        if policy == "random":
            score = np.random.default_rng(self.call.seed).random(len(blocks))
        return plan.chosen(budgets, score)

    def _pipe_by_pipe(self, name: str, budgets: Floats) -> Chosen:
        criteria, count = self.criteria, len(self.criteria.assets)
        policy: Policy = partial(Knapsack.best, max_gap=self.call.max_gap)
        if name != "optimal":
            keys = [np.random.default_rng(self.call.seed).random(count)]  # the last comes first
            keys += [criteria.assets.filled["length_m"].to_numpy()] * (
                name == "most_failures_first"
            )
            policy = partial(in_order, np.argsort(np.lexsort([*keys, -self._score(name)])))
        project = np.unique(criteria.projects.codes, return_inverse=True)[1]
        candidates = Candidates(
            criteria.pipe,
            criteria["cost"],
            criteria.benefit,
            self.may.is_allowed,
            project,
            self.may.is_required,
            self.call.project_cost,
            criteria.first_year,
            lambda pipes: criteria.assets.inventory.pipe_ids.take(pipes).to_pylist(),
        )
        years, gaps = candidates.programme(budgets, policy)
        rows, (option, year) = np.flatnonzero(years != NOT_CHOSEN), np.full((2, count), NOT_CHOSEN)
        option[criteria.pipe[rows]], year[criteria.pipe[rows]] = rows, years[rows]
        return Chosen(option, year, project, gaps[year])

    def rows(self, policy: str, factor: float = 1) -> dict[str, Any]:
        """The programme. Each pipe's cost includes its share of its project's. `pipe` and `job`
        number the pipes, and the projects of each year."""
        call, criteria = self.call, self.criteria
        prices = (1 + call.inflation_rate) ** np.arange(call.years, dtype=float)
        budgets = factor * budgets_of(call) / prices
        if self.connected:
            chosen = self._in_projects(self.connected, policy, budgets)
        else:
            chosen = self._pipe_by_pipe(policy, budgets)
        pipes = np.flatnonzero(chosen.option != NOT_CHOSEN)
        if self.connected and not len(pipes) and factor == 1:
            call.warn(
                "The programme is empty: no connected run of min_project_m to max_project_m that "
                "may be done has a benefit and fits annual_budget."
            )
        pipes = pipes[np.lexsort([chosen.project[pipes], chosen.year[pipes]])]
        rows, years = chosen.option[pipes], chosen.year[pipes]
        _, jobs = np.unique(
            years * 2 * len(chosen.year) + chosen.project[pipes], return_inverse=True
        )
        cost, reduction = criteria["cost"][rows], criteria["failure_reduction"][rows]
        found = {
            "pipe": pipes,
            "job": jobs,
            "pipe_id": criteria.assets.inventory.pipe_ids.take(pipes),
            "year": criteria.first_year + years,
            "method": criteria.table["method"].take(rows),
            "cost": prices[years] * (cost + apportioned(call.project_cost, cost, jobs)),
            "project_count": len(np.unique(jobs)),
            "length_m": criteria["length_m"][rows],
            "is_required": self.may.is_required[pipes],
            "is_committed": self.may.is_committed[pipes],
            "is_with_road_works": ~np.isnan(criteria["road_works_year"][rows]),
            "benefit": criteria.benefit[rows],
            "optimality_gap": chosen.gap[pipes],
            "uses_default_costs": call.methods is None or call.repair_costs is None,
        } | {
            f"{name}_avoided_per_year": reduction * criteria[f"{name}_per_year"][rows]
            for name in AVOIDED
        }
        return found | {"project": self._keys(found)}

    def _keys(self, rows: dict[str, Any]) -> NDArray[Any]:
        """Connected projects are numbered within their year, the best for its cost first. One that
        is committed under a name keeps that."""
        projects, pipes, jobs = self.criteria.projects, rows["pipe"], rows["job"]
        if not self.connected:
            levels = np.array([*projects.levels, None], object)
            return np.asarray(levels[projects.codes[pipes].clip(max=len(levels) - 1)])
        first = np.unique(jobs, return_index=True)[1]
        keys, years = self.may.committed_project[pipes[first]], rows["year"][first]
        merit = np.bincount(jobs, rows["benefit"]) / np.bincount(jobs, rows["cost"])
        taken, numbers = set(self.may.committed_project), Counter[int]()
        for job in np.argsort(-merit, kind="stable"):
            while not keys[job]:
                numbers[years[job]] += 1
                if (key := f"{years[job]}-{numbers[years[job]]:02}") not in taken:
                    keys[job] = key
        return np.asarray(keys[jobs])

    def projects(self, rows: dict[str, Any]) -> list[dict[str, Any]]:
        """A row for each project of a programme."""
        describer, found = Describer(self.criteria, self.layout, self.past_failures), []
        methods = rows["method"].to_numpy()
        for own in np.split(np.arange(len(methods)), np.flatnonzero(np.diff(rows["job"])) + 1):
            if not len(own):
                continue
            pipes, first = rows["pipe"][own], own[0]
            causes = [text for flag, text in CAUSES.items() if rows[flag][own].any()]
            found.append(
                {name: known_sum(rows[name][own]) for name in SUMMED}
                | {name: rows[name][first] for name in ("project", "year", "optimality_gap")}
                | {
                    "name": (not self.connected and rows["project"][first])
                    or describer.name(pipes),
                    "method": " and ".join(name for name, _ in Counter(methods[own]).most_common()),
                    "pipe_count": len(own),
                    "is_committed": bool(rows["is_committed"][own].any()),
                    "uses_default_costs": rows["uses_default_costs"],
                    "reasons": "; ".join(causes[:1] + describer.reasons(pipes)),
                    "geometry_wkt": describer.geometry_wkt(pipes),
                }
            )
        return found


def known_sum(values: Floats) -> float | None:
    """Null if every value is unknown."""
    return None if len(values) and np.isnan(values).all() else float(np.nansum(values))
