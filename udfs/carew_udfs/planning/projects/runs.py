"""Lists connected runs of blocks by beam search, as the candidates for projects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.interrupts import stop_if_interrupted
from carew_udfs.planning.projects.blocks import Blocks


@dataclass(frozen=True)
class Rules:
    """Money is at the prices of the first year."""

    budgets: Floats  # by year
    district_budgets: Floats  # over all the years
    year_weights: Floats  # what a unit of benefit counts for in each year
    project_cost: float
    min_m: float
    max_m: float


@dataclass(frozen=True)
class Runs:
    """A row for each run of blocks and variant of method."""

    members: Any  # a sparse matrix of runs × blocks
    variant: Ints
    length_m: Floats
    cost: Floats  # with the project's fixed cost
    benefit: Floats
    is_allowed: Bools  # runs × years
    district: Ints

    @classmethod
    def of(cls, members: Any, blocks: Blocks, rules: Rules) -> "Runs":
        """Each set of blocks in each variant that differs and that some year can afford."""
        cost = (members @ blocks.cost.T).T + rules.project_cost
        is_allowed = np.array([members @ (~own).astype(float) == 0 for own in blocks.is_allowed])
        is_allowed &= cost[:, :, None] <= rules.budgets + rules.project_cost
        is_allowed &= (members @ blocks.length_m <= rules.max_m)[:, None]
        benefit, is_new = (members @ blocks.benefit.T).T, np.asarray(is_allowed.any(axis=2))
        for variant in range(1, len(cost)):
            is_same = (cost[:variant] == cost[variant]) & (benefit[:variant] == benefit[variant])
            is_new[variant] &= ~is_same.any(axis=0)
        variant_of, row = kept = np.nonzero(is_new)
        own = members[row]
        district = blocks.district[own.indices[own.indptr[:-1]]]
        length_m = own @ blocks.length_m
        return cls(own, variant_of, length_m, cost[kept], benefit[kept], is_allowed[kept], district)

    def blocks_of(self, run: int) -> list[int]:
        first, last = self.members.indptr[run : run + 2]
        return list(self.members.indices[first:last].tolist())


def connected_sets(
    blocks: Blocks, rules: Rules, seeds: Ints, gain: Floats, width: int, patience: float
) -> tuple[Any, bool]:
    """The seeds alone, and sets grown from them to a project's length, as a sparse matrix. Also
    whether those are all the connected sets that hold a seed.

    Sets grow by one adjoining block a round, and each seed keeps the `width` with the most `gain`.
    One that is long enough stops when its gain is `patience` below the best on its way.
    """
    marks = np.random.default_rng(0).integers(1, 2**62, (2, len(blocks)), np.uint64)
    may_dig, least_cost = blocks.may_dig, blocks.cost.min(axis=0)
    seeds = seeds[blocks.length_m[seeds] <= rules.max_m]
    sets, years, best = seeds[:, None], may_dig[seeds], np.full(len(seeds), -np.inf)
    found, is_complete = [sets], True
    while len(sets):
        stop_if_interrupted()
        length, value = blocks.length_m[sets].sum(axis=1), gain[sets].sum(axis=1)
        best = np.where(length >= rules.min_m, np.maximum(best, value), best)
        goes_on = (length < rules.min_m) | (value + patience >= best)
        members = membership(sets, len(blocks))
        parent, added = (
            (members @ blocks.neighbours).astype(bool) > members.astype(bool)
        ).nonzero()
        fits = length[parent] + blocks.length_m[added] <= rules.max_m
        fits &= least_cost[sets].sum(axis=1)[parent] + least_cost[added] <= rules.budgets.max()
        fits &= (years[parent] & may_dig[added]).any(axis=1)
        is_complete &= bool(goes_on[parent[fits]].all())
        parent, added = parent[fits & goes_on[parent]], added[fits & goes_on[parent]]
        # The sum of its blocks' random marks identifies a set.
        mark = marks[0][sets].sum(axis=1)[parent] + marks[0][added]
        rows = np.unique(mark + marks[1][sets[parent, 0]], return_index=True)[1]
        rows = rows[np.lexsort([-value[parent[rows]] - gain[added[rows]], sets[parent[rows], 0]])]
        seed = sets[parent[rows], 0]
        is_kept = np.arange(len(rows)) - np.searchsorted(seed, seed) < width
        is_complete &= bool(is_kept.all())
        rows = rows[is_kept]
        rows = rows[np.sort(np.unique(mark[rows], return_index=True)[1])]
        parent, added = parent[rows], added[rows]
        sets = np.column_stack([sets[parent], added])
        years, best = years[parent] & may_dig[added], best[parent]
        found.append(sets[blocks.length_m[sets].sum(axis=1) >= rules.min_m])
    return sparse.vstack([membership(own, len(blocks)) for own in found], "csr"), is_complete


def membership(sets: Ints, block_count: int) -> Any:
    """Sets of equal size, one a row, as a sparse matrix of sets × blocks."""
    starts = np.arange(len(sets) + 1) * sets.shape[1]
    return sparse.csr_array((np.ones(sets.size), sets.flatten(), starts), (len(sets), block_count))
