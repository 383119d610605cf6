"""Constant-power pumps, which EPANET can stall.

Such a pump gives any head, so it stops only at a dead end. But once its flow has vanished on the
way to a solution, EPANET takes it as closed and never revives it.
"""

from collections.abc import Iterable

import numpy as np
from epanet import toolkit as en

from carew_udfs.hydraulics.project import EpanetProject

LEAST_FLOW_LPS = 1e-3
HIGHEST_LIFT_M = 2000  # with more, its flow is only what seeps through a closed link


def power_pumps(project: EpanetProject) -> list[int]:
    return list(np.flatnonzero(project.links(en.PUMP_POWER) > 0).tolist())


def stalled(project: EpanetProject, pumps: Iterable[int]) -> list[int]:
    """Those of these constant-power pumps that are on, but move no water."""
    handle, found = project.handle, []
    for pump in pumps:
        speed, flow, loss = (
            en.getlinkvalue(handle, pump + 1, code) for code in (en.SETTING, en.FLOW, en.HEADLOSS)
        )
        is_idle = flow * project.lps < LEAST_FLOW_LPS or -loss * project.metres > HIGHEST_LIFT_M
        if is_idle and speed > 0:
            found.append(pump)
    return found


def working_pumps(project: EpanetProject) -> list[int]:
    """The constant-power pumps that are off, or else move water, in the present solution."""
    pumps = power_pumps(project)
    return sorted(set(pumps) - set(stalled(project, pumps)))


def restart(project: EpanetProject, pumps: Iterable[int]) -> None:
    """Switch these pumps off and on, which resets them to EPANET's starting flow."""
    handle = project.handle
    for pump in pumps:
        speed = en.getlinkvalue(handle, pump + 1, en.SETTING)
        en.setlinkvalue(handle, pump + 1, en.STATUS, 0)
        en.setlinkvalue(handle, pump + 1, en.SETTING, speed)
