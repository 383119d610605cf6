"""Blocks: the groups of pipes that are done together or not at all."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.planning.projects.junctions import Junctions

STUB_M = 20  # anything shorter goes with a block that it adjoins
STUB_ROUNDS = 3  # for a stub that touches only other stubs
SOUND_SHARE, SOUND_FROM_M = 0.2, 30


@dataclass(frozen=True)
class Options:
    """A row for each pipe and method, in order of pipe."""

    pipe: Ints
    method: Ints
    cost: Floats
    benefit: Floats
    is_allowed: Bools  # years × options

    def preferring(self, method: int, pipe_count: int) -> Ints:
        """Each pipe's option: by this method if that is allowed, else the best for its cost; -1
        for a pipe that has none."""
        rows = np.flatnonzero(self.is_allowed.any(axis=0))
        merit = np.where(self.method[rows] == method, np.inf, self.benefit[rows] / self.cost[rows])
        rows = rows[np.lexsort([merit, self.pipe[rows]])]
        rows = rows[np.diff(self.pipe[rows], append=-1) != 0]
        chosen = np.full(pipe_count, -1)
        chosen[self.pipe[rows]] = rows
        return chosen


@dataclass(frozen=True)
class Blocks:
    """A variant is one preferred method for all of a block's pipes."""

    of_pipe: Ints  # -1 for a pipe that may not be done, or that is left as sound
    option: Ints  # variants × pipes
    length_m: Floats
    cost: Floats  # variants × blocks
    benefit: Floats
    is_allowed: Bools  # variants × blocks × years
    is_required: Bools
    district: Ints
    neighbours: Any  # a sparse matrix of blocks × blocks, within one district

    def __len__(self) -> int:
        return len(self.length_m)

    @property
    def may_dig(self) -> Bools:
        """Blocks × years: whether some variant is allowed."""
        return np.asarray(self.is_allowed.any(axis=0))

    def total(self, by_pipe: Floats) -> Floats:
        return _total(self.of_pipe, by_pipe)

    @classmethod
    def of(
        cls,
        options: Options,
        junctions: Junctions,
        street_block: Ints,
        length_m: Floats,
        street: Ints,
        district: Ints,
        is_required: Bools,
    ) -> "Blocks":
        """The last five are by pipe. Pipes with one `street_block` lie between the same ends."""
        methods = np.unique(options.method[options.is_allowed.any(axis=0)]).tolist() or [-1]
        option = np.array([options.preferring(method, len(length_m)) for method in methods])
        best = options.preferring(-1, len(length_m))
        cost, benefit = options.cost[best], options.benefit[best]
        block = _renumbered(np.where(best >= 0, street_block, -1))
        merit = np.append(_total(block, benefit) / _total(block, cost), 0)
        is_sound = (benefit < SOUND_SHARE * merit[block] * cost) & (length_m >= SOUND_FROM_M)
        block = _renumbered(np.where(is_sound & ~is_required, -1, block))
        for _ in range(STUB_ROUNDS):
            years = _allowed(block, options.is_allowed[:, best])
            merit = _total(block, benefit) / _total(block, cost)
            size, streets = _total(block, length_m), _of_longest(block, length_m, street)
            stub, host = junctions.between(block).nonzero()
            fits = (
                (size[stub] < STUB_M) & (size[host] >= STUB_M) & (years[stub] & years[host]).any(1)
            )
            districts = _of_longest(block, length_m, district)
            fits &= districts[stub] == districts[host]
            if not fits.any():
                break
            stub, host = stub[fits], host[fits]
            order = np.lexsort([merit[host], streets[stub] == streets[host], stub])
            order = order[np.diff(stub[order], append=-1) != 0]
            joined = np.append(np.arange(len(size)), -1)
            joined[stub[order]] = host[order]
            block = _renumbered(joined[block])
        districts, neighbours = _of_longest(block, length_m, district), junctions.between(block)
        first, second = neighbours.nonzero()
        neighbours.data = districts[first] == districts[second]
        neighbours.eliminate_zeros()
        return cls(
            block,
            option,
            _total(block, length_m),
            np.array([_total(block, options.cost[own]) for own in option]),
            np.array([_total(block, options.benefit[own]) for own in option]),
            np.array([_allowed(block, options.is_allowed[:, own]) for own in option]),
            _total(block, is_required) > 0,
            districts,
            neighbours,
        )


def _renumbered(block: Ints) -> Ints:
    """From 0 with no gaps, keeping -1."""
    return np.asarray(np.unique(np.append(block, -1), return_inverse=True)[1][:-1] - 1)


def _total(block: Ints, by_pipe: Floats | Bools) -> Floats:
    return np.bincount(block[block >= 0], by_pipe[block >= 0]).astype(np.float64)


def _allowed(block: Ints, by_year_and_pipe: Bools) -> Bools:
    """Blocks × years: whether all of a block's pipes may be done then."""
    return np.column_stack([_total(block, ~year) == 0 for year in by_year_and_pipe])


def _of_longest(block: Ints, length_m: Floats, by_pipe: Ints) -> Ints:
    """The value of each block's longest pipe."""
    order = np.lexsort([length_m, block])
    order = order[block[order] >= 0]
    return np.asarray(by_pipe[order[np.diff(block[order], append=-1) != 0]])
