"""A project's controls and rules, and the states that they can put links in."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Bools
from carew_udfs.hydraulics.project import EpanetProject

# It acts as 0 in every kind of valve, where a tiny positive setting would not in a PBV or PCV.
ZERO_SETTING = -1e-12
HAS_SETTING = 2  # the initial status of a valve that is neither fixed open nor closed


class PressureControl(NamedTuple):
    """The arguments of EPANET's `setcontrol`, with indices from 1."""

    kind: int
    link: int
    setting: float
    node: int
    level: float


def _controls(project: EpanetProject) -> range:
    return range(1, project.count(en.CONTROLCOUNT) + 1)


def rule_actions(
    project: EpanetProject,
) -> Iterator[tuple[Callable[..., Any], int, int, list[Any]]]:
    """Yield each rule action as (setter, rule index, action index, [link, status, setting])."""
    handle = project.handle
    for rule in range(1, project.count(en.RULECOUNT) + 1):
        _, thens, elses, _ = en.getrule(handle, rule)
        for count, get, put in (
            (thens, en.getthenaction, en.setthenaction),
            (elses, en.getelseaction, en.setelseaction),
        ):
            for action in range(1, count + 1):
                yield put, rule, action, get(handle, rule, action)


def drop_control(project: EpanetProject, control: int) -> None:
    """Switch a control off by disabling it and detaching it from its link.

    EPANET applies a control on a junction's pressure even when it is disabled, but not one that
    has no link. The other controls keep their numbers.
    """
    en.setcontrolenabled(project.handle, control, 0)
    en.setcontrol(project.handle, control, 0, 0, 0, 0, 0)


def drop_disabled_controls(project: EpanetProject) -> None:
    is_enabled = en.intArray(1)
    for control in _controls(project):
        en.getcontrolenabled(project.handle, control, is_enabled)
        if not is_enabled[0]:
            drop_control(project, control)


def mark_zero_settings(project: EpanetProject) -> None:
    """Replace valve settings of 0 by `ZERO_SETTING`, in initial states, controls and rules.

    EPANET reports a setting of 0 both for a valve that regulates to 0 and for one whose status is
    fixed. After this call, 0 always means a fixed status.
    """
    handle = project.handle

    def takes_setting(link: int) -> bool:
        return bool(link and en.PUMP < en.getlinktype(handle, link) != en.GPV)

    is_zero = (project.links(en.INITSTATUS) == HAS_SETTING) & (project.links(en.INITSETTING) == 0)
    for valve in np.flatnonzero(is_zero).tolist():
        en.setlinkvalue(handle, valve + 1, en.INITSETTING, ZERO_SETTING)
    for control in _controls(project):
        kind, link, setting, node, level = en.getcontrol(handle, control)
        if setting == 0 and takes_setting(link):
            en.setcontrol(handle, control, kind, link, ZERO_SETTING, node, level)
    for put, rule, action, (link, status, setting) in rule_actions(project):
        if setting == 0 and takes_setting(link):
            put(handle, rule, action, link, status, ZERO_SETTING)


def _acts_on_pressure(project: EpanetProject, control: PressureControl) -> bool:
    """EPANET never applies such a control to a GPV."""
    is_on_junction = control.node and en.getnodetype(project.handle, control.node) == en.JUNCTION
    return bool(is_on_junction and en.getlinktype(project.handle, control.link) != en.GPV)


def keep_pressure_controls(project: EpanetProject) -> list[PressureControl]:
    """Delete the rules, and all controls but those on a junction's pressure, which are returned."""
    handle, kept = project.handle, []
    for rule in range(project.count(en.RULECOUNT), 0, -1):
        en.deleterule(handle, rule)
    for number in reversed(_controls(project)):
        control = PressureControl(*en.getcontrol(handle, number))
        if control.link and _acts_on_pressure(project, control):
            kept.append(control)
        else:
            en.deletecontrol(handle, number)
    return kept[::-1]


def always_shut(project: EpanetProject) -> Bools:
    """The links that the file closes, and that no control, rule or speed pattern can open."""
    handle = project.handle
    is_shut: Bools = (project.links(en.INITSTATUS) == 0) & (project.links(en.LINKPATTERN) == 0)
    is_enabled = en.intArray(1)
    for control in _controls(project):
        _, link, setting, _, _ = en.getcontrol(handle, control)
        en.getcontrolenabled(handle, control, is_enabled)
        if is_enabled[0] and setting != en.SET_CLOSED:
            is_shut[link - 1] = False
    for _, _, _, (link, status, _) in rule_actions(project):
        if status != en.R_IS_CLOSED:
            is_shut[link - 1] = False
    return is_shut
