"""Search for the minimal cut sets of one and two links.

A cut set is a set of links whose failure drops a junction to a lower pressure class. It is minimal
if no subset of it does so.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from carew_udfs.arrays import Bools, Floats, Ints, concatenated
from carew_udfs.hydraulics.aquarel.outcomes import Classes, Judge, Outcomes, tank_volumes
from carew_udfs.hydraulics.aquarel.screening import Traces, pair_keys
from carew_udfs.hydraulics.solver import Solver
from carew_udfs.hydraulics.sweep import Sweep

NO_LINK = -1


@dataclass(frozen=True)
class Sets:
    """A row for each set of links that was solved. The single links come first, in order."""

    links: Ints  # sets × 2
    pressure_m: Floats  # the weighted mean; NaN if it is unknown
    drained_pressure_m: Floats
    tank_hours: Floats
    drained: Bools  # sets × tanks


@dataclass(frozen=True)
class Falls:
    """A row for each junction that a set of links drops to a worse class than any subset does."""

    set: NDArray[np.int32]
    node: NDArray[np.int32]
    before: Classes  # the worst class without the whole set
    after: Classes
    is_drained: Bools  # only once the tanks are empty


@dataclass(frozen=True)
class CutSets:
    """The result of a search: the intact state, the sets solved and the class drops they cause."""

    intact_classes: Classes
    intact_pressure_m: float
    sets: Sets
    falls: Falls


@dataclass(frozen=True)
class Search:
    """A cut-set search, made with the tanks at their levels and again after they have emptied."""

    sweep: Sweep
    with_risers: Sweep | None  # None if tanks are taken as never emptying
    judge: Judge

    def cut_sets(self, can_fail: Bools, order: int, is_screened: bool) -> CutSets:
        """Solve every single closure and, if `order` is 2, the pairs of links that can fail.

        With `is_screened`, only the pairs that may interact or that disconnect a node are solved.
        """
        solver, count = self.sweep.solver, len(can_fail)
        pressures = self.judge.pressures(solver, solver.intact)
        [intact] = self.judge.classes(pressures)
        sets, falls, first, later = [], [], [], []
        traces: tuple[list[Traces], list[Traces]] = [], []
        judge = replace(self.judge, has_traces=order == 2 and is_screened)
        for links, full, drained in self._outcomes(judge, np.arange(count)[:, None]):
            start, classes = int(links[0, 0]), np.maximum(full.classes, intact)
            emptied = np.maximum(classes, _drained_classes(drained))
            sets.append(_sets(links, full, drained))
            falls += [_falls(start, intact, classes, False), _falls(start, classes, emptied, True)]
            first.append(sparse.csr_array(classes - intact))
            later.append(sparse.csr_array(emptied - intact))
            for own, found in zip(traces, (full, drained), strict=True):
                own += [found.traces] if found.traces else []

        alone, start = [sparse.vstack(rows, format="csr") for rows in (first, later)], count
        for pairs, may_drain in self._pairs(traces if is_screened else None) if order == 2 else ():
            pairs = pairs[can_fail[pairs].all(axis=1)]
            for links, full, drained in self._outcomes(self.judge, pairs, may_drain):
                before, before_drained = (
                    intact + np.maximum(*(by_link[own].toarray() for own in links.T))
                    for by_link in alone
                )
                sets.append(_sets(links, full, drained))
                falls.append(_falls(start, before, full.classes, False))
                before_drained = np.maximum(before_drained, full.classes)
                falls.append(_falls(start, before_drained, _drained_classes(drained), True))
                start += len(links)
        mean_pressure = float(pressures[0] @ self.judge.shares)
        return CutSets(intact, mean_pressure, concatenated(sets), concatenated(falls))

    def pressures(self, found: CutSets, falls: Ints) -> Floats:
        """Return the junction's pressure for each of these class drops, both just after the failure
        and once the set has drained its tanks. The second is NaN if it drains none.
        """
        pressures, sets = np.full((len(falls), 2), np.nan), found.falls.set[falls]
        for number in np.unique(sets):
            links = [link for link in found.sets.links[number] if link != NO_LINK]
            stages, drained = [(self.sweep.solver, links)], found.sets.drained[number]
            if self.with_risers and drained.any():
                _, risers = tank_volumes(self.with_risers.snapshot)
                stages.append((self.with_risers.solver, [*links, *risers[drained]]))
            for stage, (solver, closed) in enumerate(stages):
                [by_node] = self.judge.pressures(solver, solver.solve([closed]))
                pressures[sets == number, stage] = by_node[found.falls.node[falls[sets == number]]]
        return pressures

    def _outcomes(
        self, judge: Judge, sets: Ints, may_drain: bool = True
    ) -> Iterator[tuple[Ints, Outcomes, Outcomes]]:
        batches = [sets[rows] for rows in self.sweep.batches(len(sets))]
        first, tanks = self.sweep.map(judge.at_first, batches), self.with_risers
        later = tanks.map(judge.when_drained, batches) if tanks and may_drain else repeat(None)
        for links, full, drained in zip(batches, first, later, strict=False):
            yield links, full, drained or replace(full, traces=None)

    def _pairs(self, traces: tuple[list[Traces], list[Traces]] | None) -> list[tuple[Ints, bool]]:
        """Return groups of pairs to solve, each with whether tank emptying must be simulated.

        Without `traces` that is all pairs. With them, it is those that interact or disconnect a
        node, either at first or once the tanks are empty.
        """
        count = len(self.sweep.snapshot.is_shut)
        if traces is None:
            return [(np.array(np.triu_indices(count, 1)).T, True)]
        cutting = self._disconnecting(self.sweep.solver, np.zeros(0, np.int64))
        at_first, later = np.union1d(concatenated(traces[0]).pairs(count), cutting), cutting[:0]
        if self.with_risers:
            _, risers = tank_volumes(self.with_risers.snapshot)
            later = np.setdiff1d(self._disconnecting(self.with_risers.solver, risers), cutting)
            later = np.union1d(concatenated(traces[1]).pairs(count), later)
        groups = (np.setdiff1d(at_first, later), False), (later, True)
        return [(np.column_stack(np.divmod(keys, count)), may_drain) for keys, may_drain in groups]

    def _disconnecting(self, solver: Solver, closed: Ints) -> Ints:
        from carew_udfs.hydraulics.fast.bridges import disconnecting_pairs

        model, count = solver.model, len(self.sweep.snapshot.is_shut)
        passes = model.reach.passes.copy()
        is_source = ~model.reach.is_dry & (model.reach.feeder < 0)
        passes[closed], keys = 0, [closed[:0]]
        for link, partners in disconnecting_pairs(model.structure, passes, is_source):
            self.sweep.watch(link, count)
            keys.append(pair_keys(np.full(len(partners), link), partners, count))
        return np.unique(np.concatenate(keys))


def _drained_classes(drained: Outcomes) -> Classes:
    classes: Classes = drained.classes * np.isfinite(drained.tank_hours)[:, None]
    return classes


def _sets(links: Ints, full: Outcomes, drained: Outcomes) -> Sets:
    padded = np.pad(links, ((0, 0), (0, 2 - links.shape[1])), constant_values=NO_LINK)
    later = np.where(np.isfinite(drained.tank_hours), drained.mean_pressure_m, full.mean_pressure_m)
    return Sets(padded, full.mean_pressure_m, later, drained.tank_hours, drained.drained)


def _falls(start: int, before: Classes, after: Classes, is_drained: bool) -> Falls:
    rows, nodes = np.nonzero(after > before)
    worst = np.broadcast_to(before, after.shape)[rows, nodes]
    small = (start + rows).astype(np.int32), nodes.astype(np.int32)
    return Falls(*small, worst, after[rows, nodes], np.full(len(rows), is_drained))
