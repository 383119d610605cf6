"""How long tanks last after a failure, by EPANET's extended run."""

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Ints
from carew_udfs.hydraulics.controls import drop_control, rule_actions
from carew_udfs.hydraulics.extended_run import extended_run, is_balanced, steps_until
from carew_udfs.hydraulics.project import EpanetProject
from carew_udfs.hydraulics.solver import Solver
from carew_udfs.hydraulics.solver_setup import Setup

EMPTY = 0.01  # above the lowest level, in the file's units


def hours_to_empty(setup: Setup, solver: Solver, item: tuple[list[int], Ints, float]) -> float:
    """Return the hours until the watched tanks have all emptied, by extended-period simulation.

    `item` holds the links that fail at the snapshot's time, the tanks to watch and the hours to
    simulate. The result is infinite if a tank outlasts those hours, and NaN if EPANET fails.
    """
    closed, tanks, hours = item
    seconds, demand = solver.snapshot.seconds, setup.demand
    with setup.source.project() as project, extended_run(project, seconds) as start:
        handle = project.handle
        project.set_demand(demand.minimum_pressure_m, demand.required_pressure_m)
        en.setoption(handle, en.TRIALS, 200)
        for link in closed:
            _fail(project, link + 1)
        floors = {
            tank + 1: EMPTY
            + sum(en.getnodevalue(handle, tank + 1, code) for code in (en.ELEVATION, en.MINLEVEL))
            for tank in tanks.tolist()
        }
        try:
            for now in steps_until(project, start + round(3600 * hours)):
                if not is_balanced(project):
                    return np.nan
                floors = {
                    n: floor
                    for n, floor in floors.items()
                    if en.getnodevalue(handle, n, en.HEAD) > floor
                }
                if not floors:
                    return (now - start) / 3600
        except Exception:  # the toolkit raises nothing more specific
            return np.nan
    return np.inf


def _fail(project: EpanetProject, link: int) -> None:
    """Close a link for the rest of the run, overriding the controls and rules."""
    handle = project.handle
    for control in range(1, project.count(en.CONTROLCOUNT) + 1):
        if en.getcontrol(handle, control)[1] == link:
            drop_control(project, control)
    for put, rule, action, (target, _, _) in rule_actions(project):
        if target == link:
            put(handle, rule, action, link, en.R_IS_CLOSED, en.MISSING)
    kind = en.getlinktype(handle, link)
    if kind == en.PUMP:
        en.setlinkvalue(handle, link, en.LINKPATTERN, 0)
    if kind == en.CVPIPE:  # it takes no status, and its type cannot change during a run
        en.setlinkvalue(handle, link, en.DIAMETER, 1 / project.millimetres)
    else:
        en.setlinkvalue(handle, link, en.STATUS, 0)
