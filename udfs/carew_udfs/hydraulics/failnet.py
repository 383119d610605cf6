"""Failnet-Reliab: how much of its demand each node gets, with at most one link out.

SR is what a node gets over its demand. With the odds o = q / (1 - q) that a link is out, the state
"link j is out" has the weight o_j / (1 + Σ o), and the intact one 1 / (1 + Σ o).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.hydraulics.solver import Solutions, Solver
from carew_udfs.hydraulics.sweep import Sweep

NOTICEABLE = 1e-4


@dataclass(frozen=True)
class Satisfaction:
    """Satisfaction rates by node (SRN), by closed link (SRP) and for the whole network (GSR).

    Only nodes with a demand are included. A link whose closure does not converge has NaN.
    """

    nodes: Ints
    intact_sr: Floats
    srn: Floats
    worst_sr: Floats
    worst_link: Ints  # -1 if no closure lowers it
    intact_srp: float
    srp: Floats
    state_probability: Floats
    is_fast: Bools
    gsr_by_nodes: float
    gsr_by_links: float


def _rates(solver: Solver, found: Solutions) -> tuple[Ints, Floats]:
    demand = solver.snapshot.loads.demand_lps
    nodes = np.flatnonzero(demand > 0)
    return nodes, found.delivered_lps[:, nodes] / demand[nodes]


def _batch(
    odds: Floats, shares: Floats, solver: Solver, rows: slice
) -> tuple[Floats, Bools, Floats, Floats, Ints]:
    links = np.arange(rows.start, rows.stop)
    found = solver.solve(links[:, None].tolist())
    _, rates = _rates(solver, found)
    rates[~found.converged] = 1
    srp = np.where(found.converged, rates @ shares, np.nan)
    shortfall = odds[links] @ (1 - rates)
    return srp, found.is_fast, shortfall, rates.min(axis=0), links[rates.argmin(axis=0)]


def satisfaction(sweep: Sweep, odds: Floats, shares: Floats) -> Satisfaction:
    """Close each link in turn, and average the satisfaction rates over the states' probabilities.

    `shares` are each node's weight times its demand, and add up to 1.
    """
    nodes, [intact] = _rates(sweep.solver, sweep.solver.intact)
    shares = shares[nodes]
    srp, is_fast = np.zeros(len(odds)), np.zeros(len(odds), bool)
    shortfall, worst, worst_link = 1 - intact, intact.copy(), np.full(len(nodes), -1)
    batches = sweep.batches(len(odds))
    for rows, found in zip(batches, sweep.map(partial(_batch, odds, shares), batches), strict=True):
        srp[rows], is_fast[rows], own_shortfall, lowest, link = found
        shortfall = shortfall + own_shortfall
        is_worse = lowest < worst - NOTICEABLE
        worst[is_worse], worst_link[is_worse] = lowest[is_worse], link[is_worse]
    is_kept = ~np.isnan(srp)
    total = 1 + odds[is_kept].sum()
    srn, intact_srp = 1 - shortfall / total, float(intact @ shares)
    return Satisfaction(
        nodes,
        intact,
        srn,
        worst,
        worst_link,
        intact_srp,
        srp,
        np.where(is_kept, odds / total, np.nan),
        is_fast,
        float(srn @ shares),
        float((intact_srp + odds[is_kept] @ srp[is_kept]) / total),
    )


def _changed(solver: Solver, links: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    found = solver.solve(links[:, None].tolist())
    (nodes, rates), (_, [intact]) = _rates(solver, found), _rates(solver, solver.intact)
    rates[~found.converged] = np.nan
    row, column = np.nonzero(~(np.abs(rates - intact) <= NOTICEABLE))
    return links[row], nodes[column], rates[row, column], intact[column]


def changed_rates(sweep: Sweep, links: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """Return the link, node, SR and intact SR wherever closing a link changes a node's SR."""
    batches = [links[rows] for rows in sweep.batches(len(links))] or [links]
    link, node, rate, intact = map(np.concatenate, zip(*sweep.map(_changed, batches), strict=True))
    return link, node, rate, intact
