"""Chooses runs and their years, all years together, as a set-packing problem.

A column is a run in a year. The rows say that a block is dug at most once, and that each year and
each district keeps its budget. A small problem is solved exactly. For a larger one, column
generation solves the linear relaxation, which is rounded and gives the bound. The largest are
filled greedily, and bounded by ignoring that blocks must connect.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse

from carew_udfs.arrays import Floats, Ints
from carew_udfs.planning.highs import INFEASIBLE, GrowingProgramme, milp
from carew_udfs.planning.projects.blocks import Blocks
from carew_udfs.planning.projects.runs import Rules, Runs, connected_sets
from carew_udfs.planning.projects.schedule import FREE, Schedule

# Limits on work are counts and not times, so that the answer is the same on any machine.
SEED_BUDGETS = 2  # runs grow from the best blocks that so many times the money would buy
LEAST_SEEDS, MOST_RELAXED_SEEDS = 200, 8000
SETS_PER_ROUND, SMALL_BLOCK_COUNT = 12_000, 16
MOST_EXACT_COLUMNS, NODE_LIMIT = 3000, 500
PRICING_ROUNDS, COLUMNS_PER_ROUND = 30, 1500


class Unplaceable(Exception):
    """Blocks that must be done fit in no project (`has_runs` is false) or in no schedule."""

    def __init__(self, blocks: Ints, has_runs: bool, is_proven: bool = True) -> None:
        self.blocks, self.has_runs, self.is_proven = blocks, has_runs, is_proven


@dataclass(frozen=True)
class Packing:
    blocks: Blocks
    rules: Rules
    runs: Runs
    is_complete: bool  # whether every possible run is listed

    def columns(self, run: Ints, year: Ints) -> tuple[Any, Floats]:
        """The constraint matrix and the objective of these columns."""
        runs, rules, own = self.runs, self.rules, np.arange(len(run))
        money = (
            sparse.csc_array((runs.cost[run] / self.unit, (row, own)), (len(budgets), len(own)))
            for row, budgets in (
                (year, rules.budgets),
                (runs.district[run], rules.district_budgets),
            )
        )
        matrix = sparse.vstack([runs.members[run].T, *money], "csc")
        return matrix, runs.benefit[run] * rules.year_weights[year] / self.benefit_unit

    @property
    def unit(self) -> float:
        """Of money, which keeps the problem well scaled."""
        return float(self.runs.cost.max(initial=1)) / 1000

    @property
    def benefit_unit(self) -> float:
        return float(self.runs.benefit.max(initial=0)) / 1000 or 1

    def limits(self, schedule: Schedule) -> Floats:
        money = np.append(schedule.left, schedule.district_left).clip(0) / self.unit
        return np.append(schedule.year == FREE, money)

    def whole_columns(self) -> tuple[Ints, Ints]:
        """Those of runs that are long enough to stand alone."""
        is_long = self.runs.length_m >= self.rules.min_m
        run, year = np.nonzero(self.runs.is_allowed & is_long[:, None])
        return run, year

    def scheduled(self, run: Ints, year: Ints) -> Schedule:
        schedule = Schedule(self.blocks, self.rules)
        for column in zip(run.tolist(), year.tolist(), strict=True):
            schedule.add(self.runs, *column)
        return schedule

    def solved(self, run: Ints, year: Ints, objective: Floats, max_gap: float) -> Any:
        """Maximise over these columns, with every required block done."""
        limits = self.limits(Schedule(self.blocks, self.rules))
        least = np.append(self.blocks.is_required, np.zeros(len(limits) - len(self.blocks)))
        rows = optimize.LinearConstraint(self.columns(run, year)[0], least, limits)
        return milp(-objective, optimize.Bounds(0, 1), [rows], max_gap, NODE_LIMIT)

    def required(self) -> tuple[Ints, Ints]:
        """The columns that do the required blocks cheaply and early. A greedy cover is tried first,
        as the integer programme is slow if many runs overlap."""
        runs, is_required = self.runs, self.blocks.is_required
        counts = runs.members @ is_required
        run, year = np.nonzero(runs.is_allowed & (counts > 0)[:, None])
        is_long = runs.length_m[run] >= self.rules.min_m
        if (lacking := is_required & (runs.members[run[is_long]].sum(axis=0) == 0)).any():
            raise Unplaceable(np.flatnonzero(lacking), has_runs=False)
        if not len(run):
            return run, year
        merit = runs.benefit[run] / runs.cost[run]
        price = runs.cost[run] * (1 - 0.5 * merit / (merit.max() or 1))
        # Runs that are possible in few years come first, before those years' money is spent.
        order = np.lexsort([year, price / counts[run], runs.is_allowed[run].sum(axis=1)])
        schedule, taken = Schedule(self.blocks, self.rules), []
        for column in order.tolist():
            if schedule.add(runs, run[column], year[column]):
                taken.append(column)
                if (schedule.year[is_required] != FREE).all():
                    return run[taken], year[taken]
        kept = np.flatnonzero(is_long)
        if is_pruned := len(kept) > MOST_EXACT_COLUMNS and len(self.blocks) > SMALL_BLOCK_COUNT:
            kept = kept[np.argsort(price[kept], kind="stable")]
            through = runs.members[run[kept]].T.tocsr()[np.flatnonzero(is_required)].tolil().rows
            each = max(MOST_EXACT_COLUMNS // 3 // len(through), 2 * len(self.rules.budgets))
            kept = kept[np.unique(np.concatenate([own[:each] for own in through]))]
        run, year = run[kept], year[kept]
        found = self.solved(run, year, -runs.cost[run] / self.unit, max_gap=0.2)
        if found.x is None:
            is_proven = self.is_complete and not is_pruned and found.status == INFEASIBLE
            raise Unplaceable(np.flatnonzero(is_required), True, is_proven)
        return run[found.x > 0.5], year[found.x > 0.5]

    def relaxed(self, start: Schedule, max_gap: float) -> tuple[Ints, Ints, float]:
        """The columns of the linear relaxation of what `start` leaves, the fullest first, and a
        bound on their benefit."""
        runs, rules, count = self.runs, self.rules, len(self.blocks)
        limits, sizes = self.limits(start), np.diff(runs.members.indptr)
        is_open = runs.is_allowed & (runs.members @ (start.year != FREE) == 0)[:, None]
        is_open &= (runs.length_m >= rules.min_m)[:, None]
        worth = np.outer(runs.benefit, rules.year_weights) / self.benefit_unit
        programme, prices, bound = GrowingProgramme(limits), np.zeros(len(limits)), np.inf
        taken, shares, value = np.zeros((2, 0), np.int64), np.zeros(0), 0.0
        for _ in range(PRICING_ROUNDS):
            by_block, by_year, by_district = np.split(prices, [count, count + len(rules.budgets)])
            money = (by_year + by_district[runs.district, None]) * runs.cost[:, None] / self.unit
            gain = np.where(is_open, worth - money - (runs.members @ by_block)[:, None], 0)
            year, best = gain.argmax(axis=1), gain.max(axis=1).clip(0)
            # Raising each block's price by the most that a run gains on it makes the dual feasible.
            raised = np.zeros(count)
            np.maximum.at(raised, runs.members.indices, np.repeat(best / sizes, sizes))
            bound = min(bound, prices @ limits + raised.sum())
            if bound - value <= max(max_gap, 1e-3) * bound:
                break
            # The best run through each block, so that one cluster does not take all the places.
            is_top = (best / sizes)[np.repeat(np.arange(len(best)), sizes)] >= raised[
                runs.members.indices
            ]
            run = np.flatnonzero(
                np.logical_or.reduceat(is_top, runs.members.indptr[:-1]) & (best > 0)
            )
            run = run[np.argsort(-best[run] / runs.cost[run], kind="stable")[:COLUMNS_PER_ROUND]]
            taken = np.append(taken, [run, year[run]], axis=1)
            shares, prices, value = programme.maximised(*self.columns(run, year[run]))
        order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > 1e-6)]
        return taken[0, order], taken[1, order], bound * self.benefit_unit


def _seeds(blocks: Blocks, rules: Rules, score: Floats) -> tuple[Ints, float]:
    """The best blocks of each year and district, with the required ones, and the score at which
    the money would run out."""
    order = np.argsort(-score, kind="stable")
    cost, may_dig = blocks.cost.min(axis=0), blocks.may_dig
    is_seed = blocks.is_required.copy()
    for district, money in enumerate(rules.district_budgets):
        for is_allowed in may_dig.T:
            own = order[(is_allowed & (blocks.district == district))[order]]
            count = np.searchsorted(np.cumsum(cost[own]), SEED_BUDGETS * money)
            is_seed[own[: max(count, LEAST_SEEDS)]] = True
    last = min(np.searchsorted(np.cumsum(cost[order]), rules.budgets.sum()), len(order) - 1)
    return np.flatnonzero(is_seed), float(score[order[last]])


def best_schedule(blocks: Blocks, rules: Rules, max_gap: float) -> tuple[Schedule, float]:
    """The schedule with the most benefit, and the share by which another could be better."""
    merit = (blocks.benefit / blocks.cost).max(axis=0)
    seeds, price = _seeds(blocks, rules, merit)
    gain = (blocks.benefit - price * blocks.cost).max(axis=0)
    is_small = len(blocks) <= SMALL_BLOCK_COUNT
    width = SETS_PER_ROUND if is_small else max(SETS_PER_ROUND // len(seeds), 1)
    patience = np.inf if is_small else 2 * price * rules.project_cost
    members, is_complete = connected_sets(blocks, rules, seeds, gain, width, patience)
    runs = Runs.of(members, blocks, rules)
    packing = Packing(blocks, rules, runs, is_complete and len(seeds) == len(blocks))
    required, order = packing.required(), np.argsort(-runs.benefit / runs.cost, kind="stable")
    order = order[runs.benefit[order] > 0]
    found = [packing.scheduled(*required).fill(runs, order)]
    bound, (run, year) = _loose_bound(blocks, rules), packing.whole_columns()
    if not len(run):
        return found[0], 0
    if len(seeds) <= MOST_RELAXED_SEEDS:
        start = packing.scheduled(*required)
        rounded, years, rest = packing.relaxed(start, max_gap)
        columns = np.append(required[0], rounded), np.append(required[1], years)
        found.append(packing.scheduled(*columns).fill(runs, order))
        if not (is_small and len(required[0])):  # it holds only for this way of doing those
            bound = min(bound, start.value + rest)
    if len(run) <= MOST_EXACT_COLUMNS or is_small:
        exact = packing.solved(run, year, packing.columns(run, year)[1], 0 if is_small else max_gap)
        if exact.x is not None:
            bound = min(bound, -exact.mip_dual_bound * packing.benefit_unit)
            schedule = packing.scheduled(run[exact.x > 0.5], year[exact.x > 0.5])
            if (schedule.year[blocks.is_required] != FREE).all():
                found.append(schedule.fill(runs, order))
    best = max(found, key=lambda schedule: schedule.value).extended(merit)
    return best, max(1 - best.value / bound, 0) if bound > 0 else 0


def _loose_bound(blocks: Blocks, rules: Rules) -> float:
    """The benefit if parts of blocks could be done anywhere, each paying the least possible part
    of a fixed cost, and each with the benefit of its dearest variant at its best ratio."""
    cost = blocks.cost + rules.project_cost * blocks.length_m / rules.max_m
    merit, benefit = (blocks.benefit / cost).max(axis=0), blocks.benefit.max(axis=0)
    order = np.argsort(-merit)[: np.count_nonzero(merit > 0)]
    spent, gained = (
        np.append(0, np.cumsum(own)) for own in (benefit[order] / merit[order], benefit[order])
    )
    by_year = np.diff(np.interp(np.cumsum(rules.budgets), spent, gained), prepend=0)
    return float(by_year @ rules.year_weights)


def schedule_by_score(blocks: Blocks, rules: Rules, score: Floats) -> Schedule:
    """A simple policy: each of the highest blocks takes in its highest neighbours until it is long
    enough, and those runs are done in order of their mean score."""
    seeds, _ = _seeds(blocks, rules, score)
    members, _ = connected_sets(blocks, rules, seeds, score, width=1, patience=-np.inf)
    if blocks.is_required.any():  # more ways of doing those, in case the budget is tight
        own = np.flatnonzero(blocks.is_required)
        cheap, _ = connected_sets(blocks, rules, own, -blocks.cost.min(axis=0), 5, -np.inf)
        members = sparse.vstack([members, cheap], "csr")
    runs = Runs.of(members, blocks, rules)
    packing = Packing(blocks, rules, runs, is_complete=False)
    mean = runs.members @ (score * blocks.length_m) / runs.length_m
    order = np.lexsort([-runs.benefit / runs.cost, -mean])
    return packing.scheduled(*packing.required()).fill(runs, order).extended(score)
