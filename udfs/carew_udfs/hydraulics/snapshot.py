"""Freeze a project as a steady-state problem, at one time of its extended-period simulation."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Bools, Floats
from carew_udfs.hydraulics.controls import PressureControl, always_shut, keep_pressure_controls
from carew_udfs.hydraulics.extended_run import (
    DAY,
    advance_patterns,
    extended_run,
    peak_seconds,
    steps_until,
)
from carew_udfs.hydraulics.network import Network
from carew_udfs.hydraulics.power_pumps import working_pumps
from carew_udfs.hydraulics.project import EpanetProject

# EPANET's own link states. Those under CLOSED are its doing, for a full tank or a pump's head.
CLOSED, OPEN = 2, 3
AT_LIMIT = 1e-4  # a level this near its limit, in the file's units, has reached it


@dataclass(frozen=True)
class Loads:
    """What may differ from one solve to the next, besides the links that are closed."""

    demand_lps: Floats  # by node; negative for a source
    roughness: Floats  # by link
    level_m: Floats  # by node; only a tank's counts, and it stays full, empty or neither


@dataclass(frozen=True)
class Snapshot:
    """The network's demands, tank levels, link statuses and settings at one time."""

    network: Network
    seconds: int
    loads: Loads
    elevation_m: Floats
    lowest_m: Floats  # the range of a tank's level
    highest_m: Floats
    stored_m3: Floats  # above the lowest level
    is_empty: Bools
    is_full: Bools  # and cannot overflow
    is_shut: Bools  # links closed by a status, a control or a rule
    settings: Floats  # a pump's speed or a valve's setting in the file's units, else NaN
    commands: list[tuple[int, int, float]]  # (link, STATUS or SETTING, value), set before a solve
    controls: list[PressureControl]  # in the order in which the project has them
    is_always_shut: Bools  # closed in the file, and opened by nothing
    power_pumps: list[int]  # of constant power, but for those that the model's own run stalls

    @property
    def is_two_way(self) -> Bools:
        return self.network.is_two_way(~np.isnan(self.settings))


def freeze(project: EpanetProject, at_hour: float | None, has_risers: bool = False) -> Snapshot:
    """Turn the project into a steady-state model at `at_hour`, or by default at peak demand.

    Afterwards a solve at time 0 is a solve at `at_hour`. Of the controls, only those on a
    junction's pressure are left, since only they act within a solve.

    With `has_risers`, the last links each join a tank to a junction that takes its place, so that
    closing one bypasses its tank. Pumps and valves are then set as they are when tanks run low.
    """
    handle = project.handle
    seconds = peak_seconds(project) if at_hour is None else round(at_hour * 3600)
    is_always_shut = always_shut(project)
    with extended_run(project, seconds) as clock:
        levels = project.nodes(en.HEAD) - project.nodes(en.ELEVATION)
        stored = project.nodes(en.TANKVOLUME) - project.nodes(en.MINVOLUME)
        demand = project.nodes(en.FULLDEMAND)
        power_pumps = working_pumps(project)
        states, settings = _run_low(project, clock) if has_risers else _controlled(project)
    advance_patterns(project, clock)
    en.settimeparam(handle, en.DURATION, 0)
    controls = keep_pressure_controls(project)
    if has_risers:
        first = project.count(en.NODECOUNT) - project.count(en.TANKCOUNT)
        added = _add_risers(project)
        levels, stored, demand = (
            np.insert(v, first, np.zeros(added)) for v in (levels, stored, demand)
        )
        states = np.append(states, [OPEN] * added)
        settings, is_always_shut = np.pad(settings, (0, added)), np.pad(is_always_shut, (0, added))

    network = Network.of(project)
    demand *= network.is_junction
    _hold_demands(project, demand)
    lowest, highest = project.nodes(en.MINLEVEL), project.nodes(en.MAXLEVEL)
    is_tank = (network.node_kinds == en.TANK) & (lowest < highest)
    is_empty = is_tank & (levels <= lowest + AT_LIMIT)
    is_full = is_tank & (levels >= highest - AT_LIMIT) & (project.nodes(en.CANOVERFLOW) == 0)
    for tank in np.flatnonzero(is_tank).tolist():
        level = lowest[tank] if is_empty[tank] else highest[tank] if is_full[tank] else levels[tank]
        set_level(project, tank, level)

    # A valve with a setting opens and closes by itself. One whose status is fixed reports 0,
    # which `mark_zero_settings` has left to no other.
    kinds = network.link_kinds
    is_valve = (kinds > en.PUMP) & (kinds != en.GPV)
    regulates = is_valve & (settings != 0)
    is_shut = (states == CLOSED) & ~regulates & (kinds != en.CVPIPE)
    is_shut |= (kinds == en.PUMP) & (settings == 0)
    settings = np.where(regulates | ((kinds == en.PUMP) & ~is_shut), settings, np.nan)
    for pump in np.flatnonzero(kinds == en.PUMP).tolist():
        en.setlinkvalue(handle, pump + 1, en.LINKPATTERN, 0)  # it would restart a failed pump
    differs = (kinds > en.PIPE) | (is_shut != (project.links(en.INITSTATUS) == 0))
    commands = [
        (link + 1, en.STATUS, float(not is_shut[link]))
        if np.isnan(settings[link])
        else (link + 1, en.SETTING, float(settings[link]))
        for link in np.flatnonzero(differs).tolist()
    ]
    metres, roughness = project.metres, project.links(en.ROUGHNESS) * project.roughness_unit
    return Snapshot(
        network,
        seconds,
        Loads(demand * project.lps, roughness * network.is_pipe, levels * metres),
        project.nodes(en.ELEVATION) * metres,
        lowest * metres,
        highest * metres,
        stored.clip(0) * is_tank * metres**3,
        is_empty,
        is_full,
        is_shut,
        settings,
        commands,
        controls,
        is_always_shut,
        power_pumps,
    )


def set_level(project: EpanetProject, tank: int, level: float) -> None:
    """Set a tank's level, in the file's units.

    At a limit, rounding decides both whether EPANET accepts the level and whether it takes the tank
    as full or empty, so the limit is moved slightly to meet the level.
    """
    handle, node = project.handle, tank + 1
    lowest, highest = (en.getnodevalue(handle, node, end) for end in (en.MINLEVEL, en.MAXLEVEL))
    inside = min(max(level, lowest + 1e-9), highest - 1e-9)
    en.setnodevalue(handle, node, en.TANKLEVEL, inside)
    if inside != level:
        en.setnodevalue(handle, node, en.MINLEVEL if inside > level else en.MAXLEVEL, inside)


def _tanks(project: EpanetProject) -> list[int]:
    nodes = project.count(en.NODECOUNT)
    stores = range(nodes - project.count(en.TANKCOUNT), nodes)
    return [node for node in stores if en.getnodetype(project.handle, node + 1) == en.TANK]


def _controlled(project: EpanetProject) -> tuple[Floats, Floats]:
    return project.links(en.PUMP_STATE), project.links(en.SETTING)


def _run_low(project: EpanetProject, seconds: int) -> tuple[Floats, Floats]:
    """The links' states and settings once controls and rules have answered to tanks that are nearly
    empty. A pump that they start at any time in the next day is taken as running."""
    handle, lowest, highest = project.handle, project.nodes(en.MINLEVEL), project.nodes(en.MAXLEVEL)
    for tank in _tanks(project):
        if lowest[tank] < highest[tank]:
            set_level(project, tank, 0.98 * lowest[tank] + 0.02 * highest[tank])
    rule_step = en.gettimeparam(handle, en.RULESTEP) if project.count(en.RULECOUNT) else 0
    for _ in steps_until(project, seconds + rule_step):
        pass
    states, settings = _controlled(project)
    closed = np.flatnonzero(states == CLOSED).tolist()
    idle = {link for link in closed if en.getlinktype(handle, link + 1) == en.PUMP}
    with suppress(Exception):  # if the run fails, the pumps found so far will do
        for _ in steps_until(project, seconds + DAY) if idle else ():
            started = [n for n in idle if en.getlinkvalue(handle, n + 1, en.PUMP_STATE) != CLOSED]
            for pump in started:
                states[pump], settings[pump] = OPEN, en.getlinkvalue(handle, pump + 1, en.SETTING)
                idle.remove(pump)
    return states, settings


def _add_risers(project: EpanetProject) -> int:
    ends, tanks = Network.of(project).ends, _tanks(project)
    for added, tank in enumerate(tanks):
        junction = project.add_junction(
            en.getnodevalue(project.handle, tank + added + 1, en.ELEVATION)
        )
        for link in np.flatnonzero((ends == tank).any(axis=1)).tolist():
            project.move_end(link + 1, tank + added + 2, junction)
        project.add_wide_link(en.PIPE, tank + added + 2, junction)
    return len(tanks)


def _hold_demands(project: EpanetProject, demand: Floats) -> None:
    """Afterwards a junction's first base demand is all of its demand."""
    handle = project.handle
    en.addpattern(handle, "~carew")
    flat = project.count(en.PATCOUNT)
    en.setoption(handle, en.DEMANDMULT, 1)
    for node in np.flatnonzero(demand).tolist():
        for kind in range(2, en.getnumdemands(handle, node + 1) + 1):
            en.setbasedemand(handle, node + 1, kind, 0)
        en.setbasedemand(handle, node + 1, 1, demand[node])
        en.setdemandpattern(handle, node + 1, 1, flat)
