"""The search for minimal cut sets of one and two links."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import repeat

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.hydraulics.aquarel.outcomes import Classes, Judge, Outcomes, tank_volumes
from carew_udfs.hydraulics.aquarel.screening import Traces, joined, pair_keys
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
    """A row for each set and junction that it drops to a class which no part of it does."""

    set: NDArray[np.int32]
    node: NDArray[np.int32]
    before: Classes  # the worst class without the whole set
    after: Classes
    is_drained: Bools  # only once the tanks are empty


@dataclass(frozen=True)
class CutSets:
    intact_classes: Classes
    intact_pressure_m: float
    sets: Sets
    falls: Falls


@dataclass(frozen=True)
class Search:
    sweep: Sweep
    with_risers: Sweep | None  # None if tanks are taken as never emptying
    judge: Judge

    def cut_sets(self, can_fail: Bools, order: int, is_screened: bool) -> CutSets:
        solver, count = self.sweep.solver, len(can_fail)
        pressures = self.judge.pressures(solver, solver.intact)
        [intact] = self.judge.classes(pressures)
        sets, falls, traces, first, later = [], [], [], [], []
        judge = replace(self.judge, has_traces=order == 2 and is_screened)
        for start, links, full, drained in self._outcomes(judge, np.arange(count)[:, None]):
            classes = np.maximum(full.classes, intact)
            emptied = np.maximum(classes, _drained_classes(drained))
            sets.append(_sets(links, full, drained))
            falls += [_falls(start, intact, classes, False), _falls(start, classes, emptied, True)]
            first.append(sparse.csr_array(classes - intact))
            later.append(sparse.csr_array(emptied - intact))
            traces += [found.traces for found in (full, drained) if found.traces is not None]

        if order == 2:
            pairs = (
                self._screened(joined(traces))
                if is_screened
                else np.array(np.triu_indices(count, 1)).T
            )
            alone = sparse.vstack(first, format="csr"), sparse.vstack(later, format="csr")
            for start, links, full, drained in self._outcomes(
                self.judge, pairs[can_fail[pairs].all(axis=1)]
            ):
                before, before_drained = (
                    intact
                    + np.maximum(by_link[links[:, 0]].toarray(), by_link[links[:, 1]].toarray())
                    for by_link in alone
                )
                sets.append(_sets(links, full, drained))
                falls.append(_falls(count + start, before, full.classes, False))
                before_drained = np.maximum(before_drained, full.classes)
                falls.append(_falls(count + start, before_drained, _drained_classes(drained), True))
        return CutSets(
            intact,
            float(pressures[0] @ self.judge.shares),
            Sets(*(np.concatenate([getattr(part, f.name) for part in sets]) for f in fields(Sets))),
            Falls(
                *(np.concatenate([getattr(part, f.name) for part in falls]) for f in fields(Falls))
            ),
        )

    def _outcomes(self, judge: Judge, sets: Ints) -> Iterator[tuple[int, Ints, Outcomes, Outcomes]]:
        slices = self.sweep.batches(len(sets))
        batches = [sets[rows] for rows in slices]
        first = self.sweep.map(judge.at_first, batches)
        later = (
            self.with_risers.map(judge.when_drained, batches) if self.with_risers else repeat(None)
        )
        for rows, links, full, drained in zip(slices, batches, first, later, strict=False):
            yield rows.start, links, full, drained or replace(full, traces=None)

    def _screened(self, traces: Traces) -> Ints:
        """The pairs that interact, and all that cut off from water, or from all but tanks."""
        count = len(self.sweep.snapshot.is_shut)
        keys = [traces.pairs(count), *self._disconnecting(self.sweep.solver, np.zeros(0, np.int64))]
        if self.with_risers:
            _, risers = tank_volumes(self.with_risers.snapshot)
            keys += self._disconnecting(self.with_risers.solver, risers)
        return np.column_stack(np.divmod(np.unique(np.concatenate(keys)), count))

    def _disconnecting(self, solver: Solver, closed: Ints) -> Iterator[Ints]:
        from carew_udfs.hydraulics.fast.bridges import disconnecting_pairs

        model, count = solver.model, len(self.sweep.snapshot.is_shut)
        passes, is_source = (
            model.reach.passes.copy(),
            ~model.reach.is_dry & (model.reach.feeder < 0),
        )
        passes[closed] = 0
        for link, partners in disconnecting_pairs(model.structure, passes, is_source):
            self.sweep.watch(link, count)
            yield pair_keys(np.full(len(partners), link), partners, count)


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
