"""Solves scenarios on EPANET itself: the reference engine."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from threading import Lock
from typing import TYPE_CHECKING

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Bools, Floats, Ints, sum_by
from carew_udfs.errors import InputError
from carew_udfs.hydraulics.crests import Crests
from carew_udfs.hydraulics.demand import HIGHEST_M, Demand
from carew_udfs.hydraulics.network import components
from carew_udfs.hydraulics.power_pumps import power_pumps, restart, stalled
from carew_udfs.hydraulics.project import EpanetProject
from carew_udfs.hydraulics.snapshot import CLOSED, Loads, Snapshot, set_level
from carew_udfs.hydraulics.solver import Scenario, Solutions
from carew_udfs.interrupts import stop_if_interrupted

if TYPE_CHECKING:
    from carew_udfs.hydraulics.fast.model import Model

# Solver options to try until one converges: accuracy, trials, damping, and how often and for how
# long the states of pumps and check valves may change.
OPTIONS = (en.ACCURACY, en.TRIALS, en.DAMPLIMIT, en.CHECKFREQ, en.MAXCHECK)
ATTEMPTS = (
    (1e-5, 60, 0, 2, 10),
    (1e-4, 300, 0.1, 10, 100),
    (1e-3, 500, 1, 1, 500),
    (1e-3, 500, 0, 2, 0),
)


class EpanetSolver:
    """A `Solver` that runs the EPANET toolkit on one scenario at a time."""

    def __init__(self, project: EpanetProject, snapshot: Snapshot, demand: Demand) -> None:
        self.project, self.snapshot, self.demand = project, snapshot, demand
        self.loads, handle = snapshot.loads, project.handle
        self.lock = Lock()
        self.pressure_controls: dict[int, list[int]] = {}
        for number, control in enumerate(snapshot.controls, 1):
            self.pressure_controls.setdefault(control.link - 1, []).append(number)
        self.is_two_way = snapshot.is_two_way

        project.set_demand(demand.minimum_pressure_m, demand.required_pressure_m, demand.is_fixed)
        en.setoption(handle, en.UNBALANCED, -1)
        en.openH(handle)
        self.intact = self.solve([()])
        if not self.intact.converged[0]:
            raise InputError(
                "EPANET cannot balance the intact network at hour "
                f"{snapshot.seconds / 3600:g}. Choose another at_hour, or correct the model."
            )

    @cached_property
    def model(self) -> "Model":
        from carew_udfs.hydraulics.fast.model import Model

        with self.lock:
            return Model.of(self.project, self.snapshot, self.demand)

    def solve(self, scenarios: Sequence[Scenario], loads: Loads | None = None) -> Solutions:
        found = Solutions.blank(len(scenarios), self.snapshot)
        with self.lock:
            self._load(loads or self.snapshot.loads)
            for row, closed in enumerate(scenarios):
                stop_if_interrupted()
                with ExitStack() as changes:
                    self._solve_row(list(map(int, closed)), found, row, changes)
        return found

    def state(self, closed: Scenario) -> tuple[Solutions, Bools]:
        """Solve one scenario, and return the solution and which links are open in it."""
        found = Solutions.blank(1, self.snapshot)
        with self.lock, ExitStack() as changes:
            self._load(self.snapshot.loads)
            self._solve_row(closed, found, 0, changes)
            snapshot, is_open = self.snapshot, self.project.links(en.STATUS) > 0
            # EPANET calls a stalled pump open or closed, as it happens. It is switched on.
            for pump in stalled(self.project, power_pumps(self.project)):
                start, end = snapshot.network.ends[pump]
                is_open[pump] |= not (snapshot.is_empty[start] or snapshot.is_full[end])
            return found, is_open[: len(snapshot.is_shut)]

    def _load(self, loads: Loads) -> None:
        project, old = self.project, self.loads
        nodes = np.flatnonzero(loads.demand_lps != old.demand_lps)
        self._set_demands(nodes, loads.demand_lps[nodes])
        unit = project.roughness_unit
        for link in np.flatnonzero(loads.roughness != old.roughness).tolist():
            en.setlinkvalue(project.handle, link + 1, en.ROUGHNESS, loads.roughness[link] / unit)
        for tank in np.flatnonzero(loads.level_m != old.level_m).tolist():
            set_level(project, tank, loads.level_m[tank] / project.metres)
        self.loads = loads

    def _set_demands(self, nodes: Ints, demand_lps: Floats) -> None:
        demands = (demand_lps / self.project.lps).tolist()
        for node, demand in zip(nodes.tolist(), demands, strict=True):
            en.setbasedemand(self.project.handle, node + 1, 1, demand)

    def _solve_row(self, closed: Scenario, found: Solutions, row: int, changes: ExitStack) -> None:
        project, snapshot, demand = self.project, self.snapshot, self.loads.demand_lps
        for link in closed:
            changes.enter_context(self._failed(link))
        is_open, is_two_way = ~snapshot.is_shut, self.is_two_way
        if self.pressure_controls and self._run(closed):
            is_open, is_two_way = self._switched()
        is_open[list(closed)] = False
        is_cut_off, is_oversupplied = self._islands(is_open, is_two_way)
        # EPANET would force a surplus, or a fixed demand, through the closed link.
        nodes = np.flatnonzero(
            (is_oversupplied | (is_cut_off & self.demand.is_fixed)) & (demand != 0)
        )
        self._set_demands(nodes, np.zeros(len(nodes)))
        changes.callback(self._set_demands, nodes, demand[nodes])

        converged = self._run(closed)
        crests = Crests(project, snapshot, changes)
        while converged and self.demand.has_elevated_nodes and (crest := crests.worst(is_cut_off)):
            converged = crests.throttle(*crest) and self._run(closed)
        pressure = crests.nodes(en.HEAD) * project.metres - snapshot.elevation_m
        delivered = np.where(is_oversupplied, np.inf, crests.nodes(en.DEMANDFLOW) * project.lps)
        is_dry = is_cut_off | is_oversupplied
        found.pressure_m[row] = np.where(is_dry | (pressure > HIGHEST_M), np.nan, pressure)
        found.delivered_lps[row] = delivered.clip(0, demand.clip(0)) * ~is_cut_off
        found.flow_lps[row] = (
            crests.flows() * project.lps * ~is_dry[snapshot.network.ends].any(axis=1)
        )
        found.is_cut_off[row], found.converged[row] = is_cut_off, converged

    def _switched(self) -> tuple[Bools, Bools]:
        """Which links are open, and which pass water both ways, now that controls have acted."""
        snapshot, links = self.snapshot, list(self.pressure_controls)
        states, settings = (
            np.array([en.getlinkvalue(self.project.handle, link + 1, code) for link in links])
            for code in (en.PUMP_STATE, en.SETTING)
        )
        kinds = snapshot.network.link_kinds[links]
        is_open, has_setting = ~snapshot.is_shut, ~np.isnan(snapshot.settings)
        has_setting[links] = settings != 0
        is_open[links] = (states != CLOSED) | (np.isin(kinds, (en.PRV, en.PSV)) & (settings != 0))
        return is_open, snapshot.network.is_two_way(has_setting)

    def _run(self, closed: Scenario) -> bool:
        """Each attempt starts from the same flows, so no scenario depends on the last."""
        for attempt in ATTEMPTS:
            self.project.set_options(OPTIONS, attempt)
            if self._from_scratch(closed):
                return not self._stalled() or self._without_stall(closed)
        return False

    def _from_scratch(self, closed: Scenario) -> bool:
        handle = self.project.handle
        en.initH(handle, en.INITFLOW)
        for command in self.snapshot.commands:
            en.setlinkvalue(handle, *command)
        return self._from_present_flows(closed)

    def _from_present_flows(self, closed: Scenario) -> bool:
        """Close these links, solve from the present flows, and say whether that converged."""
        handle = self.project.handle
        for link in closed:
            en.setlinkvalue(handle, link + 1, en.STATUS, 0)
        try:
            self.project.solve()
        except Exception:  # an ill-conditioned system; the toolkit raises nothing more specific
            return False
        is_finite = math.isfinite(en.getstatistic(handle, en.RELATIVEERROR))
        return is_finite and en.getstatistic(handle, en.ITERATIONS) <= en.getoption(
            handle, en.TRIALS
        )

    def _stalled(self) -> list[int]:
        return stalled(self.project, self.snapshot.power_pumps)

    def _without_stall(self, closed: Scenario) -> bool:
        """Try other starts, and end on the solution that stalls the fewest pumps."""
        best, count = self._from_scratch, len(self._stalled())
        for start in (self._with_pumps_restarted, self._from_fixed_demands, self._from_intact):
            if start(closed) and (left := len(self._stalled())) < count:
                best, count = start, left
                if not count:
                    return True
        return best(closed)

    def _with_pumps_restarted(self, closed: Scenario) -> bool:
        self._from_scratch(closed)
        restart(self.project, self._stalled())
        return self._from_present_flows(closed)

    def _from_fixed_demands(self, closed: Scenario) -> bool:
        pressures = self.demand.minimum_pressure_m, self.demand.required_pressure_m
        self.project.set_demand(*pressures, is_fixed=True)
        self._from_scratch(closed)
        self.project.set_demand(*pressures, self.demand.is_fixed)
        return self._from_present_flows(closed)

    def _from_intact(self, closed: Scenario) -> bool:
        self._from_fixed_demands(())
        return self._from_present_flows(closed)

    def _islands(self, is_open: Bools, is_two_way: Bools) -> tuple[Bools, Bools]:
        """The nodes that no water reaches; and those that are cut off from every tank and
        reservoir, with more inflow than demand among them.

        A closed link is only a large resistance to EPANET, so the graph says who has water.
        """
        network, is_empty = self.snapshot.network, self.snapshot.is_empty
        demand, is_store = self.loads.demand_lps, ~network.is_junction
        is_source = (is_store & ~is_empty) | (demand < 0)
        reached = network.reached(is_source, is_open, is_two_way, is_empty)
        is_oversupplied = np.zeros(len(demand), bool)
        if (demand < 0).any():
            label, size = components(network.ends[is_open], len(demand)), len(demand)
            has_surplus = (sum_by(label, is_store, size) == 0) & (sum_by(label, demand, size) < 0)
            is_oversupplied = has_surplus[label]
        return ~reached & ~is_store, is_oversupplied

    @contextmanager
    def _failed(self, link: int) -> Iterator[None]:
        """Within this context the link can be closed even if it has a control or a check valve."""
        handle = self.project.handle
        controls = {n: self.snapshot.controls[n - 1] for n in self.pressure_controls.get(link, ())}
        for number, control in controls.items():
            en.setcontrol(handle, number, *control._replace(setting=en.SET_CLOSED))
        is_check_valve = self.snapshot.network.link_kinds[link] == en.CVPIPE
        if is_check_valve:
            self._retype(link, en.PIPE)
        yield
        if is_check_valve:
            self._retype(link, en.CVPIPE)
        for number, control in controls.items():
            en.setcontrol(handle, number, *control)

    def _retype(self, link: int, kind: int) -> None:
        with self.project.restructuring():
            en.setlinktype(self.project.handle, link + 1, kind, en.UNCONDITIONAL)
