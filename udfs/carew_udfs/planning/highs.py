"""Solves a mixed-integer linear programme with HiGHS, through scipy."""

from typing import Any

from scipy import optimize

from carew_udfs.interrupts import stop_if_interrupted
from carew_udfs.planning.solver_output import solver_output_hidden

INFEASIBLE = 2  # the only status that proves there to be no solution. With the others, it gave up


def milp(*arguments: Any, **options: Any) -> Any:
    stop_if_interrupted()
    with solver_output_hidden():
        return optimize.milp(*arguments, **options)
