"""Solves scenarios on EPANET itself, with pressure-dependent demand."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Bools, Columns, sum_by
from carew_udfs.errors import InputError
from carew_udfs.hydraulics.network import Network, components
from carew_udfs.hydraulics.project import Project
from carew_udfs.hydraulics.snapshot import CLOSED, freeze
from carew_udfs.hydraulics.solver import Scenario, Solution

# Each attempt is more patient than the last: accuracy, trials, damping, and how often and for how
# long the states of pumps and check valves may change.
OPTIONS = (en.ACCURACY, en.TRIALS, en.DAMPLIMIT, en.CHECKFREQ, en.MAXCHECK)
ATTEMPTS = (
    (1e-5, 60, 0, 2, 10),
    (1e-4, 300, 0.1, 10, 100),
    (1e-3, 500, 1, 1, 500),
    (1e-3, 500, 0, 2, 0),
)


class EpanetSolver:
    def __init__(
        self,
        project: Project,
        at_hour: float | None,
        minimum_pressure_m: float,
        required_pressure_m: float,
    ) -> None:
        self.project, handle = project, project.handle
        self.network = network = Network.of(project)
        self.snapshot = freeze(project, network, at_hour)
        self.elevation_m = project.nodes(en.ELEVATION) * project.metres
        self.pressure_controls: dict[int, list[int]] = {}
        for control in range(1, project.count(en.CONTROLCOUNT) + 1):
            self.pressure_controls.setdefault(en.getcontrol(handle, control)[1] - 1, []).append(
                control
            )

        per_metre = _pressure_units_per_metre(project)
        en.setdemandmodel(
            handle, en.PDA, minimum_pressure_m * per_metre, required_pressure_m * per_metre, 0.5
        )
        en.setoption(handle, en.EMITBACKFLOW, 0)  # or an emitter in suction would feed the network
        en.setoption(handle, en.UNBALANCED, -1)
        en.openH(handle)
        self._run(())
        self.is_junction = network.node_kinds == en.JUNCTION
        self.demand_lps = project.nodes(en.FULLDEMAND) * project.lps * self.is_junction
        self.intact = self._solution(())
        if not self.intact.converged:
            raise InputError(
                "EPANET cannot balance the intact network at hour "
                f"{self.snapshot.seconds / 3600:g}. Choose another at_hour, or correct the model."
            )

    def solve(self, scenarios: Iterable[Scenario]) -> Iterator[Solution]:
        return map(self._solution, scenarios)

    def intact_links(self) -> Columns:
        project = self.project
        self._solution(())
        is_open = project.links(en.STATUS) > 0
        return {
            "flow_lps": project.links(en.FLOW) * project.lps,
            "velocity_m_s": project.links(en.VELOCITY) * project.metres,
            "is_open": is_open,
        }

    def _solution(self, closed: Scenario) -> Solution:
        project, snapshot = self.project, self.snapshot
        with ExitStack() as changes:
            for link in closed:
                changes.enter_context(self._failed(link))
            converged = self._run(closed)
            is_open = self._open_links(closed, converged)
            # A closed link is only a large resistance to EPANET, so the graph says who has water.
            is_stored = ~self.is_junction & ~snapshot.is_empty
            is_cut_off = ~self.network.reached(
                is_stored | (self.demand_lps < 0), is_open, snapshot.is_empty
            )
            is_cut_off &= self.is_junction
            is_oversupplied = self._oversupplied(is_open)
            if is_oversupplied.any():  # EPANET would force the surplus through the closed link
                changes.enter_context(self._without_demand(is_oversupplied))
                converged = self._run(closed)
            pressure = project.nodes(en.HEAD) * project.metres - self.elevation_m
            delivered = project.nodes(en.DEMANDFLOW) * project.lps
        delivered[is_oversupplied] = np.inf
        delivered = delivered.clip(0, self.demand_lps.clip(0)) * ~is_cut_off
        pressure[is_cut_off | is_oversupplied] = np.nan
        return Solution(pressure, delivered, is_cut_off, converged)

    def _run(self, closed: Scenario) -> bool:
        """Each attempt starts from the same flows, so no scenario depends on the last."""
        handle = self.project.handle
        for attempt in ATTEMPTS:
            for option, value in zip(OPTIONS, attempt, strict=True):
                en.setoption(handle, option, value)
            en.initH(handle, en.INITFLOW)
            for command in self.snapshot.commands:
                en.setlinkvalue(handle, *command)
            for link in closed:
                en.setlinkvalue(handle, link + 1, en.STATUS, 0)
            try:
                self.project.solve()
            except Exception:  # an ill-conditioned system; the toolkit raises nothing more specific
                continue
            if en.getstatistic(handle, en.ITERATIONS) <= attempt[1]:
                return True
        return False

    def _open_links(self, closed: Scenario, converged: bool) -> Bools:
        is_open = ~self.snapshot.is_shut
        for link in self.pressure_controls if converged else ():
            is_open[link] = en.getlinkvalue(self.project.handle, link + 1, en.PUMP_STATE) != CLOSED
        is_open[list(closed)] = False
        return is_open

    def _oversupplied(self, is_open: Bools) -> Bools:
        """Nodes cut off from every tank and reservoir, with more inflow than demand among them."""
        size = len(self.demand_lps)
        if not (self.demand_lps < 0).any():
            return np.zeros(size, bool)
        label = components(self.network.ends[is_open], size)
        has_storage = sum_by(label, ~self.is_junction, size) > 0
        return (~has_storage & (sum_by(label, self.demand_lps, size) < 0))[label]

    @contextmanager
    def _failed(self, link: int) -> Iterator[None]:
        """A failure outranks a control, and a check valve that takes no status."""
        handle = self.project.handle
        controls = {n: en.getcontrol(handle, n) for n in self.pressure_controls.get(link, ())}
        for number, (kind, own, _, node, level) in controls.items():
            en.setcontrol(handle, number, kind, own, en.SET_CLOSED, node, level)
        is_check_valve = self.network.link_kinds[link] == en.CVPIPE
        if is_check_valve:
            self._retype(link, en.PIPE)
        yield
        if is_check_valve:
            self._retype(link, en.CVPIPE)
        for number, control in controls.items():
            en.setcontrol(handle, number, *control)

    def _retype(self, link: int, kind: int) -> None:
        en.closeH(self.project.handle)
        en.setlinktype(self.project.handle, link + 1, kind, en.UNCONDITIONAL)
        en.openH(self.project.handle)

    @contextmanager
    def _without_demand(self, nodes: Bools) -> Iterator[None]:
        handle = self.project.handle
        demands = {
            (node + 1, category): en.getbasedemand(handle, node + 1, category)
            for node in np.flatnonzero(nodes).tolist()
            for category in range(1, en.getnumdemands(handle, node + 1) + 1)
        }
        for key in demands:
            en.setbasedemand(handle, *key, 0)
        yield
        for key, demand in demands.items():
            en.setbasedemand(handle, *key, demand)


def _pressure_units_per_metre(project: Project) -> float:
    psi = 0.4333 / 0.3048 * en.getoption(project.handle, en.SP_GRAVITY)
    factors = {
        en.PSI: psi,
        en.KPA: 6.895 * psi,
        en.BAR: 0.068948 * psi,
        en.METERS: 1,
        en.FEET: 1 / 0.3048,
    }
    return float(factors[int(en.getoption(project.handle, en.PRESS_UNITS))])
