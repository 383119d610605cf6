"""What each set of closed links does to pressure classes, before and after tanks empty."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.hydraulics.aquarel.screening import Traces
from carew_udfs.hydraulics.repairs import Repairs
from carew_udfs.hydraulics.snapshot import Snapshot
from carew_udfs.hydraulics.solver import Solutions, Solver

Classes = NDArray[np.int8]  # 0 is the best
LEAST_OUTFLOW_LPS = 0.01
CAUSED_SHARE = 0.25  # a failure drains a tank if it causes this much of the tank's outflow
PLAUSIBLE_RISE_M = 100


@dataclass(frozen=True)
class Outcomes:
    """The pressure classes and tank emptying times that result, with a row for each set of
    links."""

    classes: Classes  # sets × junctions
    mean_pressure_m: Floats  # weighted over the junctions; NaN if the set could not be balanced
    tank_hours: Floats  # until the tanks that it drains are empty; infinite if there are none
    drained: Bools  # sets × tanks
    traces: Traces | None  # for the screening of pairs


@dataclass(frozen=True)
class Judge:
    """Solves sets of closures, and assigns each junction's pressure to a class."""

    limits_m: Floats  # between the classes, from the highest
    shares: Floats  # the junctions' weights, which add up to 1
    repairs: Repairs
    has_traces: bool = False

    def pressures(self, solver: Solver, found: Solutions) -> Floats:
        """Return the junctions' pressures, with 0 for one that is isolated or at negative pressure.

        A junction that is left with an inflow and no outlet keeps its intact pressure.
        """
        size = len(self.shares)
        intact = np.nan_to_num(solver.intact.pressure_m[:, :size])
        pressure = found.pressure_m[:, :size]
        pressure = np.where(pressure < intact + PLAUSIBLE_RISE_M, pressure, intact)
        return np.where(found.is_cut_off[:, :size], 0, pressure.clip(0))

    def classes(self, pressures: Floats) -> Classes:
        """Return each pressure's class, which is the number of limits that it is below."""
        classes = np.zeros(pressures.shape, np.int8)
        for limit in self.limits_m:
            classes += pressures < limit
        return classes

    def _outcomes(
        self, solver: Solver, found: Solutions, hours: Floats, drained: Bools, traces: Traces | None
    ) -> Outcomes:
        pressures = self.pressures(solver, found)
        mean = np.where(found.converged, pressures @ self.shares, np.nan)
        return Outcomes(
            self.classes(pressures) * found.converged[:, None], mean, hours, drained, traces
        )

    def _traces(self, solver: Solver, sets: Ints, found: Solutions) -> Traces | None:
        if not self.has_traces:
            return None
        pressures, [intact] = self.pressures(solver, found), self.pressures(solver, solver.intact)
        limits = np.append(self.limits_m, -np.inf)
        margins, [intact_margins] = (p - limits[self.classes(p)] for p in (pressures, intact[None]))
        traces = Traces.of_flows(sets[:, 0], found.flow_lps, solver.intact.flow_lps[0])
        return traces + Traces.of_nodes(sets[:, 0], intact - pressures, margins, intact_margins)

    def at_first(self, solver: Solver, sets: Ints) -> Outcomes:
        """Return the outcomes just after each set fails, before any tank has drained."""
        found, count = solver.solve(sets.tolist()), len(sets)
        traces = self._traces(solver, sets, found)
        drained = np.zeros((count, len(solver.snapshot.network.tanks)), bool)
        return self._outcomes(solver, found, np.full(count, np.inf), drained, traces)

    def when_drained(self, solver: Solver, sets: Ints) -> Outcomes:
        """Return the outcomes once the tanks that each set drains are empty.

        `solver` must have risers, the added links by which a tank can be shut off. Drained tanks
        last for their volume divided by their outflow, and are then bypassed, which may drain
        others in turn.
        """
        volumes, risers = tank_volumes(solver.snapshot)
        found, [usual] = solver.solve(sets.tolist()), solver.intact.flow_lps[:, risers]
        hours, drained = np.zeros(len(sets)), np.zeros((len(sets), len(risers)), bool)
        first_outflow, horizon = found.flow_lps[:, risers], self.repairs.horizon_hours(sets)
        while True:
            outflow = found.flow_lps[:, risers]
            drains = (outflow > LEAST_OUTFLOW_LPS) & (outflow - usual >= CAUSED_SHARE * outflow)
            drains &= ~drained & found.converged[:, None] & (volumes > 0)
            drains &= volumes < 3.6 * outflow * (horizon - hours)[:, None]
            rows = np.flatnonzero(drains.any(axis=1))
            if not len(rows):
                break
            hours[rows] += drains[rows] @ volumes / (3.6 * (outflow * drains)[rows].sum(axis=1))
            drained |= drains
            found.put(
                rows.tolist(), solver.solve([[*sets[row], *risers[drained[row]]] for row in rows])
            )
        traces = self._traces(solver, sets, found)
        if traces is not None:
            traces = traces.of_links(sets[drained.any(axis=1), 0])
            lasting = volumes / (3.6 * np.median(self.repairs.p99_hours))
            spare = np.maximum(usual / (1 - CAUSED_SHARE), lasting + LEAST_OUTFLOW_LPS)
            drops, margins = first_outflow - usual, (spare - first_outflow).clip(0)
            traces += Traces.of_nodes(sets[:, 0], drops, margins, spare - usual, len(self.shares))
        return self._outcomes(
            solver, found, np.where(drained.any(axis=1), hours, np.inf), drained, traces
        )


def tank_volumes(snapshot: Snapshot) -> tuple[Floats, Ints]:
    """Return the volume stored in each tank and its riser link, for a snapshot with risers."""
    tanks, links = snapshot.network.tanks, len(snapshot.is_shut)
    return snapshot.stored_m3[tanks], np.arange(links - len(tanks), links)
