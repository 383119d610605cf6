"""What closing links does to supply."""

from collections.abc import Callable, Sequence

import numpy as np

from carew_udfs.arrays import Columns
from carew_udfs.errors import InputError
from carew_udfs.hydraulics.solver import Scenario, Solver


def criticality(
    solver: Solver, scenarios: Sequence[Scenario], on_solved: Callable[[], None]
) -> Columns:
    """hci = (delivered when intact - delivered with the links closed) / delivered when intact.

    It is NaN, not 0, for a scenario that could not be balanced.
    """
    intact, size = solver.intact, len(scenarios)
    total = intact.delivered_lps.sum()
    if total <= 0:
        raise InputError(
            "The intact network delivers no water at this hour, so no link is critical. "
            "Check its demands, at_hour and minimum_pressure_m."
        )
    unsupplied, isolated, converged = np.zeros(size), np.zeros(size, np.int64), np.zeros(size, bool)
    for row, found in enumerate(solver.solve(scenarios)):
        unsupplied[row] = total - found.delivered_lps.sum() if found.converged else np.nan
        isolated[row] = np.sum(found.is_cut_off & ~intact.is_cut_off)
        converged[row] = found.converged
        on_solved()
    return {
        "hci": unsupplied / total,
        "unsupplied_lps": unsupplied,
        "isolated_nodes": isolated,
        "converged": converged,
    }
