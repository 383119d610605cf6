"""Maximum likelihood by Newton's method, with the covariance of the estimates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from carew_udfs.arrays import Floats
from carew_udfs.errors import FitError

Derivatives = tuple[float, Floats, Floats]  # log-likelihood, gradient, Hessian
Objective = Callable[[Floats], Derivatives]

MOST_ITERATIONS = 80
LONGEST_STEP = 4.0
TOLERANCE = 1e-7
WIDEST_ERROR = 1e3


@dataclass(frozen=True)
class Maximum:
    estimates: Floats
    covariance: Floats
    log_likelihood: float
    iterations: int

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


def maximise(objective: Objective, start: Floats, terms: list[str]) -> Maximum:
    """Climb from `start`, or raise FitError. The parameters should be of order 1.

    Convergence is judged on the step, not on the gradient: a coefficient on its way to infinity
    has a vanishing gradient but keeps taking whole steps.
    """
    point = start
    current = _evaluate(objective, point)
    if current is None:
        raise FitError("the likelihood cannot be evaluated on these data")
    for iteration in range(1, MOST_ITERATIONS + 1):
        value, gradient, hessian = current
        curvatures, axes = np.linalg.eigh(-hessian)
        # Taking |curvature| turns a saddle's step uphill.
        floor = 1e-14 * max(np.abs(curvatures).max(), 1e-6)
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(curvatures), floor))
        longest = np.abs(step).max()
        if longest < TOLERANCE:
            if curvatures[0] < WIDEST_ERROR**-2:
                break
            return Maximum(point + step, (axes / curvatures) @ axes.T, value, iteration)
        step *= min(1, LONGEST_STEP / longest)
        for _ in range(30):
            trial = _evaluate(objective, point + step)
            if trial is not None and trial[0] >= value - 1e-12 * abs(value):
                point, current = point + step, trial
                break
            step /= 2
        else:
            break
    loosest = np.abs(axes[:, np.argmin(np.abs(curvatures))])
    # The intercept of a centred design drifts along with any other term, and is not the cause.
    term = terms[int(np.argmax(loosest * [0.01 if t == "intercept" else 1 for t in terms]))]
    raise FitError(f'the estimate of "{term}" does not converge', term)


def _evaluate(objective: Objective, point: Floats) -> Derivatives | None:
    with np.errstate(all="ignore"):
        value, gradient, hessian = objective(point)
    finite = np.isfinite(value) and np.isfinite(gradient).all() and np.isfinite(hessian).all()
    return (float(value), gradient, hessian) if finite else None
