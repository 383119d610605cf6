"""Linearise head losses and pressure-dependent demands, and update the statuses of links.

Each nonlinear relation is replaced by its tangent, which is stored with the range of heads over
which it stays within `TOLERANCE_M` of the curve. To "draw" a link or a demand is to compute that
tangent. A "place" is a node's index in the elimination order (see `factor.Structure`).
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from carew_udfs.arrays import Floats, Ints
from carew_udfs.hydraulics.fast.compiling import compiled
from carew_udfs.hydraulics.fast.equations import (
    BACKWARD,
    CFS,
    FCV,
    PRV,
    PSV,
    Regulation,
)
from carew_udfs.hydraulics.fast.factor import STALE, Linear, Structure
from carew_udfs.hydraulics.fast.losses import CONSTANT_POWER, POWER, TOLERANCE_M, Laws, head_loss
from carew_udfs.hydraulics.project import FOOT

OPEN, CLOSED, ACTIVE, REMOVED = range(4)  # a removed link is shut, failed or isolated, and stays so
LEAK = 1e-8 * CFS / FOOT  # the conductance that EPANET leaves a link which has closed itself
PIN = 1e7  # the penalty conductance by which an active PRV or PSV fixes the head at a node
STATE_M, STATE_LPS = 0.0005 * FOOT, 0.0001 * CFS  # EPANET's tolerances for a change of state
BALANCE_LPS = 1e-3


class System(NamedTuple):
    """The inputs that are constant through a batch of scenarios. Demands are indexed by place."""

    laws: Laws
    regulation: Regulation
    watched: Ints  # the links that have states or curves, and are checked at every step
    demand_lps: Floats
    dry_head: Floats  # the head below which a junction gets no water; -inf for a fixed demand
    span_m: float  # the further head that a junction needs to receive its full demand


class Ranges(NamedTuple):
    """The head losses (by link) and heads (by node) between which each current linearisation is
    within tolerance, and each link's status.
    """

    link_low: Floats
    link_high: Floats
    node_low: Floats
    node_high: Floats
    states: Ints
    flows: Floats  # the flow at which each link was last linearised

    @classmethod
    def blank(cls, structure: Structure) -> "Ranges":
        links, places = len(structure.starts), len(structure.place_of_node)
        low, high = np.full(links, -inf), np.full(links, inf)
        nodes = np.full(places, -inf), np.full(places, inf)
        return cls(low, high, *nodes, np.full(links, OPEN), np.zeros(links))


@compiled
def _set_link(
    structure: Structure, linear: Linear, link: int, base: float, conductance: float
) -> None:
    linear.link_base[link], linear.link_conductance[link] = base, conductance
    linear.flags[structure.starts[link]] |= STALE
    linear.flags[structure.ends[link]] |= STALE


@compiled
def draw_link(
    laws: Laws, structure: Structure, linear: Linear, ranges: Ranges, link: int, flow: float
) -> None:
    """Linearise a link's head loss at `flow`, and record the range in which that is accurate.

    The slope has a lower bound, so that the conductance stays finite where the curve is nearly
    flat.
    """
    loss, slope = head_loss(laws, link, flow)
    reach = laws.reach_lps[link]
    width = max(slope * reach, TOLERANCE_M / 4)
    _set_link(structure, linear, link, flow - loss * (reach / width), reach / width)
    ranges.link_low[link], ranges.link_high[link] = loss - width, loss + width
    ranges.flows[link] = flow


@compiled
def set_state(
    system: System,
    structure: Structure,
    linear: Linear,
    ranges: Ranges,
    link: int,
    state: int,
    flow: float,
) -> None:
    """Set the status of a watched or removed link, and update its terms in the linear system.

    An active PRV or PSV fixes the head at its controlled node by a penalty conductance, and carries
    the constant `flow`. The flow that the penalty term then supplies corrects it in the next
    iteration.
    """
    kind, target = system.regulation.kind[link], system.regulation.target[link]
    if kind in (PRV, PSV) and ACTIVE in (state, ranges.states[link]):
        place = structure.ends[link] if kind == PRV else structure.starts[link]
        linear.pin_conductance[place], linear.pin_head[place] = PIN * (state == ACTIVE), target
    ranges.states[link] = state
    if state == OPEN:
        draw_link(system.laws, structure, linear, ranges, link, flow)
    else:
        _set_link(structure, linear, link, flow * (state == ACTIVE), LEAK * (state != REMOVED))
    ranges.link_low[link], ranges.link_high[link] = -inf, inf


@compiled
def review_link(
    system: System,
    structure: Structure,
    linear: Linear,
    ranges: Ranges,
    link: int,
    may_switch: bool,
) -> tuple[bool, bool]:
    """Check a watched link against the latest heads, and update its linearisation or status.

    The status changes only if `may_switch`. Returns whether the link was updated, and whether its
    status disagreed with the heads.
    """
    state, kind = ranges.states[link], system.regulation.kind[link]
    if state == REMOVED:
        return False, False
    upper, lower = linear.heads[structure.starts[link]], linear.heads[structure.ends[link]]
    flow = linear.link_base[link] + linear.link_conductance[link] * (upper - lower)
    target, surplus = system.regulation.target[link], 0.0
    if state == ACTIVE and kind != FCV:
        surplus = PIN * (target - lower if kind == PRV else upper - target)
    flow += surplus
    implied = _implied_state(system, link, state, flow, upper, lower)
    if implied != state and may_switch:
        if kind == FCV and implied == ACTIVE:
            flow = target
        elif state == CLOSED:
            flow = 0.0 if implied == ACTIVE else _opening_flow(system, link, upper - lower)
        set_state(system, structure, linear, ranges, link, implied, flow)
        return True, True
    if state == OPEN:
        is_off = abs(head_loss(system.laws, link, flow)[0] - (upper - lower)) > TOLERANCE_M
        if system.laws.form[link] == CONSTANT_POWER and flow < ranges.flows[link] / 2:
            flow, is_off = ranges.flows[link] / 2, True
    else:
        is_off = abs(surplus) > BALANCE_LPS / 2
    if is_off:
        set_state(
            system,
            structure,
            linear,
            ranges,
            link,
            state,
            flow - (state == ACTIVE) * LEAK * (upper - lower),
        )
    return is_off, implied != state


@compiled
def _opening_flow(system: System, link: int, drop: float) -> float:
    """Return the flow at which to linearise a link that has just opened."""
    laws, flow = system.laws, float(system.regulation.usual_lps[link])
    if laws.form[link] == POWER and laws.offset[link] < 0:  # a pump: no more than this lift allows
        spare = drop - laws.offset[link]
        flow = min(flow, (spare / laws.resistance[link]) ** (1 / laws.exponent[link]))
    return -flow if system.regulation.kind[link] == BACKWARD else flow


@compiled
def _implied_state(
    system: System, link: int, state: int, flow: float, upper: float, lower: float
) -> int:
    """Return the status (open, closed or active) that this flow and these end heads imply."""
    kind, target = system.regulation.kind[link], system.regulation.target[link]
    open_loss = system.laws.minor[link] * flow * flow
    if kind == FCV:
        if state == OPEN:
            return ACTIVE if flow > target else OPEN
        return OPEN if upper - lower < open_loss - STATE_M else ACTIVE
    if kind in (PRV, PSV):
        # How far the head that the valve controls is on the safe side of its setting.
        margin = target - lower if kind == PRV else upper - target
        if state == CLOSED:
            if margin <= STATE_M or upper - lower <= STATE_M:
                return CLOSED
            return ACTIVE if upper - lower > margin else OPEN
        if flow < -STATE_LPS:
            return CLOSED
        if state == ACTIVE:
            return OPEN if upper - lower - margin < open_loss - STATE_M else ACTIVE
        return ACTIVE if margin < -STATE_M else OPEN
    if kind == 0 or target == -inf:
        return OPEN
    way = -1 if kind == BACKWARD else 1
    push = way * (upper - lower) - target
    if state == CLOSED:
        return OPEN if push > STATE_M else CLOSED
    # A pump whose curve starts at some flow shuts above the head of that point.
    is_stalled = target < 0 and head_loss(system.laws, link, flow)[0] < target - STATE_M
    return CLOSED if way * flow < -STATE_LPS or is_stalled else OPEN


@compiled
def draw_demand(system: System, linear: Linear, ranges: Ranges, place: int, share: float) -> None:
    """Linearise a junction's pressure-dependent demand where it receives `share` of that demand.

    The relation is head = dry_head + span·share². Outside 0 < share ≤ 1 the outflow is constant, at
    zero or at the full demand.
    """
    demand, dry, span = system.demand_lps[place], system.dry_head[place], system.span_m
    conductance, base = 0.0, demand * (share > 0)
    if share > 1:
        low, high = dry + span - TOLERANCE_M, inf
    elif share <= 0:
        low, high = -inf, dry + TOLERANCE_M / 100
    else:
        reach = sqrt(0.75 * TOLERANCE_M / span)
        head, slope = dry + span * share * share, max(2 * span * share, TOLERANCE_M / 4 / reach)
        conductance, base = demand / slope, demand * (share - head / slope)
        low = head - slope * min(reach, share + 1e-7)
        high = head + slope * min(reach, 1 + 1e-7 - share)
    linear.node_base[place], linear.node_conductance[place] = base, conductance
    ranges.node_low[place], ranges.node_high[place] = low, high
    linear.flags[place] |= STALE


@compiled
def review_demand(
    system: System, linear: Linear, ranges: Ranges, place: int, is_damped: bool
) -> None:
    """Re-linearise the demand of a junction whose head has left the range of its linearisation.

    With `is_damped`, the supplied share takes smaller steps near zero, to avoid oscillation.
    """
    head, demand = linear.heads[place], system.demand_lps[place]
    share = (linear.node_base[place] + linear.node_conductance[place] * head) / demand
    if linear.node_conductance[place] == 0:
        by_head = sqrt(max(head - system.dry_head[place], 0) / system.span_m)
        share = max(by_head, 0.5) if share > 0 else min(by_head, 0.1 if is_damped else 0.5)
    elif share <= 0:
        before = demand / linear.node_conductance[place] / (2 * system.span_m)
        if before > (0.02 if is_damped else 0.2):
            share = before / 4
    draw_demand(system, linear, ranges, place, share)


@compiled
def dry_out(
    system: System, structure: Structure, linear: Linear, ranges: Ranges, place: int
) -> None:
    """Remove an isolated junction and its links, leaving a unit diagonal so that the matrix stays
    non-singular.
    """
    for at in range(structure.incident_starts[place], structure.incident_starts[place + 1]):
        set_state(system, structure, linear, ranges, structure.incident_links[at], REMOVED, 0.0)
    linear.node_base[place], linear.node_conductance[place] = 0, 1
    ranges.node_low[place], ranges.node_high[place] = -inf, inf
