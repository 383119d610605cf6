"""Run EPANET's extended-period simulation, with the model's own controls and rules."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from epanet import toolkit as en

from carew_udfs.errors import InputError
from carew_udfs.hydraulics.controls import drop_disabled_controls, mark_zero_settings
from carew_udfs.hydraulics.network import Network, components
from carew_udfs.hydraulics.project import EpanetProject
from carew_udfs.interrupts import stop_if_interrupted

DAY = 86_400
WORST_FLOW_CHANGE = 0.01  # as a share of all flow. A step that ends above it was given up on
# Such a step is solved on with these trials, damping, and limits on changes of state, in turn.
RETRY_OPTIONS = (en.TRIALS, en.DAMPLIMIT, en.CHECKFREQ, en.MAXCHECK)
RETRIES = ((300, 0.1, 10, 100), (500, 1, 1, 500), (500, 10, 2, 0))


def peak_seconds(project: EpanetProject) -> int:
    """Return the time at which the first pattern period with the highest total demand starts.

    The search covers the simulation's duration, but at least a day and at most a week.
    """
    handle, by_pattern = project.handle, np.zeros(project.count(en.PATCOUNT) + 1)
    default = int(en.getoption(handle, en.DEMANDPATTERN))
    for node in range(1, project.count(en.NODECOUNT) - project.count(en.TANKCOUNT) + 1):
        for category in range(1, en.getnumdemands(handle, node) + 1):
            pattern = en.getdemandpattern(handle, node, category) or default
            by_pattern[pattern] += max(en.getbasedemand(handle, node, category), 0)
    step, start = (en.gettimeparam(handle, code) for code in (en.PATTERNSTEP, en.PATTERNSTART))
    duration = min(max(en.gettimeparam(handle, en.DURATION), DAY - 1), 7 * DAY)
    periods = np.arange(start // step, (start + duration) // step + 1)
    demand = np.zeros(len(periods))
    for pattern in np.flatnonzero(by_pattern[1:]).tolist():
        size = en.getpatternlen(handle, pattern + 1)
        factors = np.array([en.getpatternvalue(handle, pattern + 1, n + 1) for n in range(size)])
        demand += by_pattern[pattern + 1] * factors[periods % size]
    return max(int(periods[np.argmax(demand)] * step - start), 0)


@contextmanager
def extended_run(project: EpanetProject, seconds: int) -> Iterator[int]:
    """Simulate the model up to `seconds`, and yield EPANET's clock time with the solver open.

    A model with no duration is one steady state, whose tanks and controls were never meant to run.
    Its patterns are moved to the time, and its clock stays at 0. An earlier step that cannot be
    balanced ends the run, unless the file says UNBALANCED CONTINUE.
    """
    handle, clock = project.handle, seconds
    if en.gettimeparam(handle, en.DURATION) == 0:
        advance_patterns(project, seconds)
        clock = 0
    may_go_on = en.getoption(handle, en.UNBALANCED) >= 0
    en.setoption(handle, en.UNBALANCED, max(en.getoption(handle, en.UNBALANCED), 10))
    drop_disabled_controls(project)
    mark_zero_settings(project)
    _ground_islands(project)
    en.openH(handle)
    try:
        en.initH(handle, en.NOSAVE)
        try:
            for now in steps_until(project, clock):
                if not np.isfinite(en.getstatistic(handle, en.RELATIVEERROR)):
                    raise ArithmeticError("its flows are not numbers")
                if now < clock and not may_go_on and not is_balanced(project):
                    raise ArithmeticError(f"it gave up balancing hour {now / 3600:g}")
        except Exception as error:  # the toolkit raises nothing more specific
            node = project.singular_node()
            cause = f"{error}, at junction {node}" if node else error
            raise InputError(
                f"EPANET cannot run the intact network to hour {seconds / 3600:g} ({cause}). "
                f"Correct the model{', or choose an earlier at_hour' if clock else ''}."
            ) from None
        yield clock
    finally:
        en.closeH(handle)


def advance_patterns(project: EpanetProject, seconds: int) -> None:
    start = en.gettimeparam(project.handle, en.PATTERNSTART)
    en.settimeparam(project.handle, en.PATTERNSTART, start + seconds)


def is_balanced(project: EpanetProject) -> bool:
    """Whether the last step was solved. EPANET carries a run on from one that was not."""
    accuracy = max(en.getoption(project.handle, en.ACCURACY), WORST_FLOW_CHANGE)
    return bool(en.getstatistic(project.handle, en.RELATIVEERROR) <= accuracy)


def _solve_step(project: EpanetProject) -> int:
    handle, now = project.handle, project.solve()
    if not is_balanced(project):
        own = [en.getoption(handle, option) for option in RETRY_OPTIONS]
        for retry in RETRIES:
            project.set_options(RETRY_OPTIONS, retry)
            project.solve()
            project.set_options(RETRY_OPTIONS, own)
            if is_balanced(project):
                break
    return now


def steps_until(project: EpanetProject, seconds: int) -> Iterator[int]:
    """Continue an open simulation up to `seconds`, yielding each time step once it is solved."""
    handle = project.handle
    en.settimeparam(handle, en.DURATION, seconds)
    step = en.gettimeparam(handle, en.HYDSTEP)
    while (now := _solve_step(project)) < seconds:
        stop_if_interrupted()
        yield now
        en.settimeparam(handle, en.HYDSTEP, min(step, seconds - now))
        en.nextH(handle)
        en.settimeparam(handle, en.HYDSTEP, step)
    yield now


def _ground_islands(project: EpanetProject) -> None:
    """Junctions that no link joins to a tank or reservoir make EPANET's matrix singular. With their
    links closed and an emitter each, it solves the rest, and the graph shows them as cut off."""
    network = Network.of(project)
    label = components(network.ends, len(network.node_ids))
    is_apart = ~np.isin(label, label[~network.is_junction])
    for node in np.flatnonzero(is_apart).tolist():
        en.setnodevalue(project.handle, node + 1, en.EMITTER, 1)
    for link in np.flatnonzero(
        is_apart[network.ends[:, 0]] & (network.link_kinds != en.CVPIPE)
    ).tolist():
        en.setlinkvalue(project.handle, link + 1, en.INITSTATUS, 0)
