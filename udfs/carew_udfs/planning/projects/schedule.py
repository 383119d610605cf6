"""A programme as it is built up, which keeps the budgets and joins neighbouring projects."""

import numpy as np

from carew_udfs.arrays import Floats, Ints
from carew_udfs.interrupts import stop_if_interrupted
from carew_udfs.planning.projects.blocks import Blocks
from carew_udfs.planning.projects.runs import Rules, Runs, membership

FREE = -1
BATCH = 2000  # the runs that are screened at once


class Schedule:
    """The year, variant and project of each block."""

    def __init__(self, blocks: Blocks, rules: Rules) -> None:
        self.blocks, self.rules = blocks, rules
        self.year, self.variant, self.project = np.full((3, len(blocks)), FREE)
        self.left, self.district_left = rules.budgets.copy(), rules.district_budgets.copy()
        self._members: dict[int, list[int]] = {}
        self._length_m: dict[int, float] = {}

    @property
    def value(self) -> float:
        """The benefit, weighted by year."""
        done = np.flatnonzero(self.year != FREE)
        benefit = self.blocks.benefit[self.variant[done], done]
        return float(benefit @ self.rules.year_weights[self.year[done]])

    def add(self, runs: Runs, run: int, year: int) -> bool:
        """Add a run if the rules allow. It joins that year's adjoining projects, as far as their
        length permits, and so saves their fixed costs; a short run must join one."""
        own, graph = runs.blocks_of(run), self.blocks.neighbours
        if (self.year[own] != FREE).any():
            return False
        around = np.concatenate([graph.indices[graph.indptr[b] : graph.indptr[b + 1]] for b in own])
        length_m, joined = runs.length_m[run], []
        for project in sorted(set(self.project[around[self.year[around] == year]].tolist())):
            if length_m + self._length_m[project] <= self.rules.max_m:
                length_m += self._length_m[project]
                joined.append(project)
        cost, district = runs.cost[run] - len(joined) * self.rules.project_cost, runs.district[run]
        if length_m < self.rules.min_m or cost > min(self.left[year], self.district_left[district]):
            return False
        self.left[year] -= cost
        self.district_left[district] -= cost
        self.year[own], self.variant[own] = year, runs.variant[run]
        members = own + [block for project in joined for block in self._members.pop(project)]
        self.project[members] = own[0]
        self._members[own[0]], self._length_m[own[0]] = members, length_m
        return True

    def fill(self, runs: Runs, order: Ints) -> "Schedule":
        """Spend what is left of each year's budget on the runs in this order."""
        bare_cost = runs.cost - self.rules.project_cost
        batches = [order[start : start + BATCH] for start in range(0, len(order), BATCH)]
        members = [runs.members[batch] for batch in batches]
        for year in range(len(self.left)):
            for batch, own in zip(batches, members, strict=True):
                stop_if_interrupted()
                fits = runs.is_allowed[batch, year] & (bare_cost[batch] <= self.left[year])
                if not fits.any():
                    continue
                for run in batch[fits & (own @ (self.year != FREE) == 0)].tolist():
                    if bare_cost[run] <= self.left[year]:
                        self.add(runs, run, year)
        return self

    def extended(self, score: Floats) -> "Schedule":
        """Spend the remainders on single blocks that adjoin a project, the highest score first."""
        blocks, is_done = self.blocks, np.zeros(len(self.blocks), bool)
        while (is_done != (self.year != FREE)).any():
            is_done = self.year != FREE
            near = np.flatnonzero((blocks.neighbours @ is_done > 0) & ~is_done)
            runs = Runs.of(membership(near[:, None], len(blocks)), blocks, self.rules)
            order = np.lexsort([-runs.benefit / runs.cost, -(runs.members @ score)])
            self.fill(runs, order[runs.benefit[order] > 0])
        return self
