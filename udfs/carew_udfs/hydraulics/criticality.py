"""Compute the hydraulic criticality index (HCI): the share of supply that a closure loses."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carew_udfs.arrays import Bools, Columns, Floats
from carew_udfs.errors import InputError
from carew_udfs.hydraulics.solver import Scenario, Solutions, Solver
from carew_udfs.hydraulics.sweep import Sweep

Supply = Callable[[Solutions, Solutions], Floats]  # of each solution, given the intact one
# A smaller supply is lost in the solver's tolerance and the seepage through closed links.
LEAST_SUPPLIED_SHARE, LEAST_SUPPLY_LPS = 1e-3, 0.01


def delivered(found: Solutions, intact: Solutions) -> Floats:
    """Return each scenario's total delivered flow, which is the default measure of supply."""
    total: Floats = found.delivered_lps.sum(axis=1)
    return total


def engines(is_fast: Bools) -> NDArray[Any]:
    """Return the name of the engine that solved each scenario."""
    return np.where(is_fast, "fast", "epanet")


def _losses(
    supply: Supply, required_m: Floats | None, solver: Solver, scenarios: Sequence[Scenario]
) -> Floats:
    found, intact = solver.solve(scenarios), solver.intact
    lost = np.where(found.converged, supply(intact, intact) - supply(found, intact), np.nan)
    isolated = np.count_nonzero(found.is_cut_off & ~intact.is_cut_off, axis=1)
    low = np.full(len(lost), np.nan)
    if required_m is not None:
        is_low = found.is_cut_off | (found.pressure_m < required_m)
        low[found.converged] = is_low[found.converged] @ (solver.snapshot.network.is_junction * 1)
    return np.column_stack([lost, isolated, low, found.is_fast])


def criticality(
    sweep: Sweep,
    scenarios: Sequence[Scenario],
    supply: Supply = delivered,
    required_m: Floats | None = None,
) -> Columns:
    """Return each scenario's criticality index, unsupplied flow and count of isolated nodes.

    hci = (delivered when intact - delivered with the links closed) / delivered when intact.

    It is NaN, not 0, for a scenario that could not be balanced. With `required_m`, the junctions
    under that pressure are counted.
    """
    [total] = supply(sweep.solver.intact, sweep.solver.intact)
    demand = sweep.snapshot.loads.demand_lps.clip(0).sum()
    if total <= max(LEAST_SUPPLIED_SHARE * demand, min(LEAST_SUPPLY_LPS, demand / 2)):
        raise InputError(
            f"The intact network delivers no water at this hour, or next to none ({total:.3f} of "
            f"the {demand:,.3f} L/s in demand), so no link is critical. Check its demands, "
            "diameters, units and tank levels, and at_hour and minimum_pressure_m."
        )
    batches = [scenarios[rows] for rows in sweep.batches(len(scenarios))]
    parts = [np.zeros((0, 4)), *sweep.map(partial(_losses, supply, required_m), batches)]
    lost, isolated, low, is_fast = np.concatenate(parts).T
    lost[np.abs(lost) < 1e-9 * total] = 0  # rounding, which would rank links that do not matter
    return {
        "hci": lost / total,
        "unsupplied_lps": lost,
        "isolated_nodes": isolated.astype(np.int64),
        "low_pressure_nodes": low,
        "converged": ~np.isnan(lost),
        "engine": engines(is_fast > 0),
    }
