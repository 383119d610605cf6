"""Compute the sensitivity of a node's head to all demands and roughnesses (adjoint method)."""

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Floats
from carew_udfs.hydraulics.fast.equations import PRV, PSV
from carew_udfs.hydraulics.fast.factor import STALE, solve_heads
from carew_udfs.hydraulics.fast.losses import darcy_roughness_slopes
from carew_udfs.hydraulics.fast.model import Model
from carew_udfs.hydraulics.fast.tangents import ACTIVE, OPEN
from carew_udfs.hydraulics.snapshot import Loads

MOST_PASSES = 1000
LOOSEST_CHANGE = 1e-5  # relative, in the last pass. The error is then under about 0.2 %


def head_gradient(
    model: Model, loads: Loads, pressure_m: Floats, flow_lps: Floats, node: int
) -> tuple[Floats, Floats]:
    """Return ∂H/∂demand by node and ∂H/∂ln(roughness) by link, for the head H at `node`.

    The adjoint vector λ, the head gained per unit of inflow at each junction, solves J'λ = e, with
    J the Jacobian at this solution and e the unit vector of `node`. Inflow at a junction that an
    active valve controls only changes the valve's flow, so λ there equals λ at the valve's other
    end. That condition is met by fixed-point iteration, and the results are NaN if it does not
    converge.
    """
    system, structure = model.system(loads), model.structure
    linear, ranges, _ = model.drawn(system, loads, pressure_m, flow_lps)
    for constant in (linear.link_base, linear.node_base, linear.pin_head, linear.heads):
        constant[:] = 0
    linear.node_base[structure.place_of_node[node]] = -1
    kinds, influence = system.regulation.kind, linear.heads
    valves = np.flatnonzero((ranges.states == ACTIVE) & np.isin(kinds, (PRV, PSV)))
    ends = np.array([structure.starts[valves], structure.ends[valves]])
    other, guarded = np.where(kinds[valves] == PRV, ends, ends[::-1])
    for _ in range(MOST_PASSES):
        solve_heads(structure, linear)
        change = np.abs(linear.pin_head[guarded] - influence[other])
        if (change <= 1e-15 + 1e-9 * np.abs(influence[other])).all():
            break
        linear.pin_head[guarded] = influence[other]
        linear.flags[guarded] |= STALE
    else:
        if not (change <= 1e-15 + LOOSEST_CHANGE * np.abs(influence[other])).all():
            return np.full(len(pressure_m), np.nan), np.full(len(flow_lps), np.nan)

    links, laws = len(flow_lps), system.laws
    friction = laws.resistance[:links] * flow_lps * np.abs(flow_lps) ** (laws.exponent[:links] - 1)
    loss_slopes = model.equations.roughness_exponent * friction
    if model.equations.formula == en.DW:
        darcy_roughness_slopes(laws, flow_lps, loss_slopes)
    drops = influence[structure.starts[:links]] - influence[structure.ends[:links]]
    counts = model.snapshot.network.is_pipe & (ranges.states[:links] == OPEN)
    by_roughness = np.where(counts, drops * linear.link_conductance[:links] * loss_slopes, 0)
    return -influence[structure.place_of_node[: len(pressure_m)]], by_roughness
