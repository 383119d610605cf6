"""Solves a mixed-integer linear programme with HiGHS.

It takes and gives what `scipy.optimize.milp` does, but uses HiGHS's own package. scipy's copy
writes debugging lines to standard output, and cannot be interrupted.
"""

from typing import Any

import highspy
import numpy as np
from scipy import optimize, sparse

from carew_udfs.arrays import Floats
from carew_udfs.interrupts import stop_if_interrupted, when_interrupted

# Only this status proves that there is no solution. With any other, the search may have given up.
INFEASIBLE = int(highspy.HighsModelStatus.kInfeasible)


def milp(
    costs: Floats,
    bounds: optimize.Bounds,
    constraints: list[optimize.LinearConstraint],
    max_gap: float,
    node_limit: int,
) -> optimize.OptimizeResult:
    """Minimise costs·x over whole numbers x. The result's `x` is None if none was found."""
    stop_if_interrupted()
    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    options = {"output_flag": False, "mip_rel_gap": float(max_gap), "mip_max_nodes": node_limit}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    size, columns = len(costs), np.arange(len(costs), dtype=np.int32)
    solver.addVars(size, *(np.full(size, own, float) for own in (bounds.lb, bounds.ub)))
    solver.changeColsCost(size, columns, costs)
    solver.changeColsIntegrality(size, columns, np.ones(size, np.uint8))
    for own in constraints:
        rows = sparse.csr_array(own.A, dtype=float)
        solver.addRows(
            rows.shape[0], own.lb, own.ub, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )
    solver.HandleUserInterrupt = True
    when_interrupted(solver.cancelSolve)
    solver.run()
    stop_if_interrupted()
    solution = solver.getSolution()
    return optimize.OptimizeResult(
        x=np.array(solution.col_value) if solution.value_valid else None,
        status=int(solver.getModelStatus()),
        mip_dual_bound=solver.getInfo().mip_dual_bound,
    )


class GrowingProgramme:
    """A linear programme, max c·x with A·x ≤ limits and x ≥ 0, to which columns are added."""

    def __init__(self, limits: Floats) -> None:
        self._solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._solver.setOptionValue("output_flag", False)
        self._solver.setOptionValue("simplex_strategy", 4)  # primal, as the last basis is feasible
        size, none = len(limits), np.zeros(0, np.int32)
        self._solver.addRows(size, np.full(size, -np.inf), limits, 0, none, none, np.zeros(0))

    def maximised(self, columns: Any, objective: Floats) -> tuple[Floats, Floats, float]:
        """With these columns too: the value of every column, the price of every row, and c·x."""
        stop_if_interrupted()
        size, solver = len(objective), self._solver
        entries = columns.nnz, columns.indptr[:-1], columns.indices, columns.data
        solver.addCols(size, -objective, np.zeros(size), np.full(size, np.inf), *entries)
        solver.run()
        found = solver.getSolution()
        prices = (-np.array(found.row_dual)).clip(0)
        return np.array(found.col_value), prices, -solver.getInfo().objective_function_value
