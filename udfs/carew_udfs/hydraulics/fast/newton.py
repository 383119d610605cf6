"""Newton's method for the nodal heads, re-linearising only the links and demands that need it.

A closure changes most flows very little, so most linear approximations stay within tolerance, and
most columns of the matrix factorisation stay as they were in the intact network. A solution is
accepted when every link and demand is within its tolerance, every valve and pump has the status
that the heads imply, and flow is conserved at every junction.
"""

from math import nan
from typing import Any, NamedTuple

import numpy as np

from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.hydraulics.demand import HIGHEST_M
from carew_udfs.hydraulics.fast.compiling import compiled
from carew_udfs.hydraulics.fast.equations import FCV, PRV, PSV
from carew_udfs.hydraulics.fast.factor import STALE, Linear, Structure, solve_heads
from carew_udfs.hydraulics.fast.losses import CONSTANT_POWER
from carew_udfs.hydraulics.fast.reach import Reach, cut_off
from carew_udfs.hydraulics.fast.tangents import (
    ACTIVE,
    BALANCE_LPS,
    CLOSED,
    OPEN,
    REMOVED,
    STATE_LPS,
    Ranges,
    System,
    draw_demand,
    draw_link,
    dry_out,
    review_demand,
    review_link,
    set_state,
)

EAGER_STEPS = 12  # after these, statuses change only once the heads converge, or every 8th step
MOST_STEPS = 120
FORCED_M = 50_000  # the head difference at which a closed valve leaks 0.05 L/s


class Work(NamedTuple):
    """The solver's mutable state: the linear system, its ranges of validity and connectivity."""

    linear: Linear
    ranges: Ranges
    reach: Reach

    def copy(self) -> "Work":
        parts: list[Any] = list(self)
        return Work(*(part._make(map(np.copy, part)) for part in parts))


class Outputs(NamedTuple):
    """The result arrays of a `Solutions`, with the elevations and control thresholds that are
    needed to fill and check them.
    """

    pressure_m: Floats
    delivered_lps: Floats
    is_cut_off: Bools
    flow_lps: Floats
    converged: Bools
    elevation_m: Floats
    switches: Floats


@compiled
def draw_all(
    system: System, structure: Structure, work: Work, is_shut: Bools, flows: Floats
) -> None:
    """Linearise every link and demand, and infer every link's status, from approximate flows and
    the heads in `work`.
    """
    linear, ranges, junctions = work.linear, work.ranges, len(structure.column_starts) - 1
    for link in range(len(flows)):
        draw_link(system.laws, structure, linear, ranges, link, flows[link])
    for link in system.watched:
        kind = system.regulation.kind[link]
        target = system.regulation.target[link]
        flow = flows[link]
        controlled_head = linear.heads[
            structure.ends[link] if kind == PRV else structure.starts[link]
        ]
        state = CLOSED if kind and kind != FCV and abs(flow) < STATE_LPS / 10 else OPEN
        if kind == FCV and abs(flow - target) < STATE_LPS:
            state, flow = ACTIVE, target
        elif kind in (PRV, PSV) and abs(controlled_head - target) < 1e-3:
            state = ACTIVE
        elif system.laws.form[link] == CONSTANT_POWER and state == CLOSED:
            state, flow = OPEN, system.regulation.usual_lps[link]
        set_state(system, structure, linear, ranges, link, state, flow)
    for link in range(len(flows)):
        if is_shut[link]:
            set_state(system, structure, linear, ranges, link, REMOVED, 0.0)
    for place in range(junctions):
        linear.node_base[place] = system.demand_lps[place]
        if work.reach.is_dry[place]:
            dry_out(system, structure, linear, ranges, place)
        elif np.isfinite(system.dry_head[place]):
            above = max(linear.heads[place] - system.dry_head[place], 0)
            draw_demand(system, linear, ranges, place, np.sqrt(above / system.span_m))


@compiled
def settle(system: System, structure: Structure, work: Work) -> bool:
    """Run Newton iterations on `work` in place, and return whether they converged.

    Each iteration solves the linear system for the heads, re-linearises the links and demands whose
    approximation is out of tolerance, and updates the statuses of valves and pumps.
    """
    linear, ranges, heads = work.linear, work.ranges, work.linear.heads
    starts, ends, low, high = structure.starts, structure.ends, ranges.link_low, ranges.link_high
    was_within_tolerance = False
    for step in range(MOST_STEPS):
        solve_heads(structure, linear)
        is_within_tolerance, are_states_right = True, True
        for link in range(len(starts)):
            drop = heads[starts[link]] - heads[ends[link]]
            if drop < low[link] or drop > high[link]:
                flow = linear.link_base[link] + linear.link_conductance[link] * drop
                draw_link(system.laws, structure, linear, ranges, link, flow)
                is_within_tolerance = False
        for place in range(len(structure.column_starts) - 1):
            if heads[place] < ranges.node_low[place] or heads[place] > ranges.node_high[place]:
                review_demand(system, linear, ranges, place, step >= EAGER_STEPS)
                is_within_tolerance = False
        may_switch = step < EAGER_STEPS or was_within_tolerance or step % 8 == 0
        for link in system.watched:
            is_relinearised, is_wrong = review_link(
                system, structure, linear, ranges, link, may_switch
            )
            is_within_tolerance = is_within_tolerance and not is_relinearised
            are_states_right = are_states_right and not is_wrong
        if is_within_tolerance and are_states_right:
            return True
        was_within_tolerance = is_within_tolerance
    return False


@compiled
def _store_and_check(
    system: System, structure: Structure, work: Work, out: Outputs, row: int
) -> bool:
    """Store the solution in a row of `out`, and return whether it is valid: flow is conserved at
    every junction, none is forced through a closed valve, and no pressure control would act.
    """
    linear, heads, balance = work.linear, work.linear.heads, work.linear.scratch
    junctions, flows, is_valid = len(structure.column_starts) - 1, out.flow_lps[row], True
    for link in range(len(structure.starts)):
        start, end = structure.starts[link], structure.ends[link]
        flow = linear.link_base[link] + linear.link_conductance[link] * (heads[start] - heads[end])
        balance[start] -= flow
        balance[end] += flow
        if link < len(flows):
            flows[link] = flow
    for node in range(len(out.elevation_m)):
        place = structure.place_of_node[node]
        is_dry = work.reach.is_dry[place] and place < junctions
        drawn = linear.node_base[place] + linear.node_conductance[place] * heads[place]
        is_valid &= abs(balance[place] - drawn) < BALANCE_LPS or place >= junctions
        balance[place] = 0
        pressure = heads[place] - out.elevation_m[node]
        out.pressure_m[row, node] = nan if is_dry or pressure > HIGHEST_M else pressure
        out.delivered_lps[row, node] = max(min(drawn, system.demand_lps[place]), 0)
        out.is_cut_off[row, node] = is_dry
    for link in system.watched:  # water forced through a shut valve: what follows is arbitrary
        drop = heads[structure.starts[link]] - heads[structure.ends[link]]
        is_valid &= work.ranges.states[link] in (OPEN, REMOVED) or abs(drop) < FORCED_M
    for switch in out.switches:
        place = structure.place_of_node[int(switch[0])]
        is_valid &= not work.reach.is_dry[place] and switch[1] < heads[place] < switch[2]
    return is_valid


@compiled
def _restore_link(work: Work, intact: Work, link: int) -> None:
    work.linear.link_base[link] = intact.linear.link_base[link]
    work.linear.link_conductance[link] = intact.linear.link_conductance[link]
    work.ranges.link_low[link] = intact.ranges.link_low[link]
    work.ranges.link_high[link] = intact.ranges.link_high[link]
    work.ranges.states[link], work.ranges.flows[link] = (
        intact.ranges.states[link],
        intact.ranges.flows[link],
    )
    work.reach.passes[link] = intact.reach.passes[link]


@compiled
def _restore(structure: Structure, work: Work, intact: Work) -> None:
    """Reset every node that the last scenario changed, and its links, to the intact network."""
    linear, ranges, own = work.linear, work.ranges, intact.linear
    for place in range(len(linear.flags)):
        if not linear.flags[place]:
            continue
        linear.flags[place], work.reach.is_dry[place] = 0, intact.reach.is_dry[place]
        for at in range(structure.incident_starts[place], structure.incident_starts[place + 1]):
            if structure.incident_others[at] > place:
                _restore_link(work, intact, structure.incident_links[at])
        if place >= len(structure.column_starts) - 1:
            continue
        linear.node_base[place], linear.node_conductance[place] = (
            own.node_base[place],
            own.node_conductance[place],
        )
        linear.pin_conductance[place], linear.pin_head[place] = (
            own.pin_conductance[place],
            own.pin_head[place],
        )
        linear.pivots[place], linear.grounding[place] = own.pivots[place], own.grounding[place]
        linear.inflow[place], linear.own_heads[place] = own.inflow[place], own.own_heads[place]
        ranges.node_low[place], ranges.node_high[place] = (
            intact.ranges.node_low[place],
            intact.ranges.node_high[place],
        )
        for entry in range(structure.column_starts[place], structure.column_starts[place + 1]):
            linear.entries[entry] = own.entries[entry]


@compiled
def solve_closures(
    system: System,
    structure: Structure,
    work: Work,
    intact: Work,
    starts: Ints,
    links: Ints,
    out: Outputs,
) -> None:
    """Solve a batch of closure scenarios, each starting from the intact network's solution.

    Scenario i closes links[starts[i]:starts[i + 1]] and fills row i of `out`. `work` must equal
    `intact` on entry, and is restored to it after each scenario.
    """
    linear, ranges, junctions = work.linear, work.ranges, len(structure.column_starts) - 1
    for row in range(len(starts) - 1):
        closed = links[starts[row] : starts[row + 1]]
        for link in closed:
            set_state(system, structure, linear, ranges, link, REMOVED, 0.0)
        for place in work.reach.found[: cut_off(structure, work.reach, closed)]:
            linear.flags[place] |= STALE
            if place < junctions:
                dry_out(system, structure, linear, ranges, place)
        is_settled = settle(system, structure, work)
        out.converged[row] = is_settled and _store_and_check(system, structure, work, out, row)
        _restore(structure, work, intact)
