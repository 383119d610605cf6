"""Holds a project still, in the state that its extended run reaches at one time."""

from dataclasses import dataclass

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Bools, Floats
from carew_udfs.errors import InputError
from carew_udfs.hydraulics.network import Network
from carew_udfs.hydraulics.project import Project

# EPANET's own link states. Those under CLOSED are its doing, for a full tank or a pump's head.
CLOSED, OPEN, ACTIVE = 2, 3, 4
LONGEST_SEARCH_SECONDS = 7 * 86_400


@dataclass(frozen=True)
class Snapshot:
    seconds: int
    is_shut: Bools  # links closed by a status, a control or a rule
    is_empty: Bools  # tanks at their lowest level
    commands: list[tuple[int, int, float]]  # (link, STATUS or SETTING, value), set before a solve


def peak_seconds(project: Project) -> int:
    """The first start of a pattern period with the highest demand, in the run's first week."""
    handle, by_pattern = project.handle, np.zeros(project.count(en.PATCOUNT) + 1)
    default = int(en.getoption(handle, en.DEMANDPATTERN))
    for node in range(1, project.count(en.NODECOUNT) - project.count(en.TANKCOUNT) + 1):
        for category in range(1, en.getnumdemands(handle, node) + 1):
            pattern = en.getdemandpattern(handle, node, category) or default
            by_pattern[pattern] += max(en.getbasedemand(handle, node, category), 0)
    step, start = (en.gettimeparam(handle, code) for code in (en.PATTERNSTEP, en.PATTERNSTART))
    duration = min(en.gettimeparam(handle, en.DURATION), LONGEST_SEARCH_SECONDS)
    periods = np.arange(start // step, (start + duration) // step + 1)
    demand = np.zeros(len(periods))
    for pattern in np.flatnonzero(by_pattern[1:]).tolist():
        size = en.getpatternlen(handle, pattern + 1)
        factors = np.array([en.getpatternvalue(handle, pattern + 1, n + 1) for n in range(size)])
        demand += by_pattern[pattern + 1] * factors[periods % size]
    return max(int(periods[np.argmax(demand)] * step - start), 0)


def freeze(project: Project, network: Network, at_hour: float | None) -> Snapshot:
    """Afterwards a solve at time 0 is a solve at `at_hour`. Of the controls, only those on a
    junction's pressure are left, since only they act within a solve."""
    handle = project.handle
    seconds = peak_seconds(project) if at_hour is None else round(at_hour * 3600)
    levels, states, settings = _run_to(project, seconds)

    for rule in range(project.count(en.RULECOUNT), 0, -1):
        en.deleterule(handle, rule)
    for control in range(project.count(en.CONTROLCOUNT), 0, -1):
        node = en.getcontrol(handle, control)[3]
        is_enabled = en.intArray(1)
        en.getcontrolenabled(handle, control, is_enabled)
        if node == 0 or network.node_kinds[node - 1] != en.JUNCTION or not is_enabled[0]:
            en.deletecontrol(handle, control)
    kinds = network.link_kinds
    for pump in np.flatnonzero(kinds == en.PUMP).tolist():
        en.setlinkvalue(handle, pump + 1, en.LINKPATTERN, 0)  # it would restart a failed pump
    lowest, highest = project.nodes(en.MINLEVEL), project.nodes(en.MAXLEVEL)
    is_tank = network.node_kinds == en.TANK
    for tank in np.flatnonzero(is_tank).tolist():
        level = np.clip(levels[tank], lowest[tank] + 1e-7, highest[tank] - 1e-7)
        if lowest[tank] < highest[tank]:
            en.setnodevalue(handle, tank + 1, en.TANKLEVEL, level)
    en.settimeparam(handle, en.PATTERNSTART, en.gettimeparam(handle, en.PATTERNSTART) + seconds)
    en.settimeparam(handle, en.DURATION, 0)

    # A valve with a setting opens and closes by itself. One whose status is fixed reports none.
    is_valve = (kinds > en.PUMP) & (kinds != en.GPV)
    regulates = is_valve & ((settings != 0) | (states == ACTIVE))
    is_shut = (states == CLOSED) & ~regulates & (kinds != en.CVPIPE)
    commands = []
    for link in np.flatnonzero(
        (kinds > en.PIPE) | (is_shut != (project.links(en.INITSTATUS) == 0))
    ).tolist():
        if regulates[link] or (kinds[link] == en.PUMP and not is_shut[link]):
            commands.append((link + 1, en.SETTING, float(settings[link])))
        else:
            commands.append((link + 1, en.STATUS, float(not is_shut[link])))
    is_empty = is_tank & (levels <= lowest + 1e-4) & (lowest < highest)
    return Snapshot(seconds, is_shut, is_empty, commands)


def _run_to(project: Project, seconds: int) -> tuple[Floats, Floats, Floats]:
    """Tank levels, link states and settings, from the file's own run."""
    handle = project.handle
    en.settimeparam(handle, en.DURATION, seconds)
    en.setoption(handle, en.UNBALANCED, max(en.getoption(handle, en.UNBALANCED), 10))
    step = en.gettimeparam(handle, en.HYDSTEP)
    en.openH(handle)
    try:
        en.initH(handle, en.NOSAVE)
        while (now := project.solve()) < seconds:
            en.settimeparam(handle, en.HYDSTEP, min(step, seconds - now))
            en.nextH(handle)
        levels = project.nodes(en.HEAD) - project.nodes(en.ELEVATION)
        return levels, project.links(en.PUMP_STATE), project.links(en.SETTING)
    except Exception as error:  # the toolkit raises nothing more specific
        raise InputError(
            f"EPANET cannot run the intact network to hour {seconds / 3600:g} ({error}). "
            "Choose an earlier at_hour, or correct the model."
        ) from None
    finally:
        en.closeH(handle)
