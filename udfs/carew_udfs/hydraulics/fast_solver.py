"""The fast engine. EPANET checks its intact solution, and solves the scenarios that it cannot."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from carew_udfs.hydraulics.crests import crossings
from carew_udfs.hydraulics.epanet_solver import EpanetSolver
from carew_udfs.hydraulics.fast.model import has_leakage
from carew_udfs.hydraulics.fast.newton import Outputs, Work, settle, solve_closures
from carew_udfs.hydraulics.fast.tangents import System
from carew_udfs.hydraulics.snapshot import Loads
from carew_udfs.hydraulics.solver import Scenario, Solutions

AGREEMENT_M, AGREEMENT_SHARE = 0.02, 2e-5


class FastSolver:
    """A `Solver` that uses the compiled incremental Newton method, with EPANET as its fallback."""

    def __init__(self, reference: EpanetSolver) -> None:
        self.reference, self.model, self.snapshot = reference, reference.model, reference.snapshot
        self.base = None if has_leakage(reference.project) else self._settled(self.snapshot.loads)
        self.intact = self.solve([()])

    @property
    def agrees(self) -> bool:
        """Whether the intact solution matches EPANET's. If not, this solver must not be used."""
        ours, theirs = self.intact, self.reference.intact
        draws = (self.snapshot.loads.demand_lps > 0) & (theirs.delivered_lps[0] > 0)
        apart = np.abs(ours.pressure_m - theirs.pressure_m)[0, draws]
        total = theirs.delivered_lps.sum()
        return bool(
            ours.is_fast[0]
            and (ours.is_cut_off == theirs.is_cut_off).all()
            and (apart <= AGREEMENT_M).all()
            and abs(ours.delivered_lps.sum() - total) <= AGREEMENT_SHARE * total
        )

    def _settled(self, loads: Loads) -> tuple[System, Work] | None:
        """Solve the intact network under these loads, or return None if it does not converge."""
        model, start = self.model, self.reference.intact
        system = model.system(loads)
        work = model.drawn(system, loads, start.pressure_m[0], start.flow_lps[0])
        if not settle(system, model.structure, work):
            return None
        work.linear.flags[:] = 0
        return system, work

    def solve(self, scenarios: Sequence[Scenario], loads: Loads | None = None) -> Solutions:
        base = self.base if loads is None or self.base is None else self._settled(loads)
        if base is None:
            return self.reference.solve(scenarios, loads)
        (system, intact), model = base, self.model
        found = Solutions.blank(len(scenarios), self.snapshot)
        starts = np.cumsum([0, *map(len, scenarios)])
        links = np.fromiter(chain.from_iterable(scenarios), np.int64, starts[-1])
        outputs = Outputs(
            found.pressure_m,
            found.delivered_lps,
            found.is_cut_off,
            found.flow_lps,
            found.converged,
            self.snapshot.elevation_m,
            model.equations.switches,
        )
        solve_closures(system, model.structure, intact.copy(), intact, starts, links, outputs)
        if model.demand.has_elevated_nodes:
            _, crosses = crossings(self.snapshot.network, found.pressure_m, found.flow_lps)
            found.converged[crosses.any(axis=1)] = False
        found.is_fast[:] = found.converged
        if rest := np.flatnonzero(~found.converged).tolist():
            found.put(rest, self.reference.solve([scenarios[row] for row in rest], loads))
        return found
