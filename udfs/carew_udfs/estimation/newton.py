"""Maximum likelihood by Newton's method, with the covariance of the estimates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from carew_udfs.arrays import Floats
from carew_udfs.errors import FitError
from carew_udfs.interrupts import stop_if_interrupted

Derivatives = tuple[float, Floats, Floats]  # log-likelihood, gradient, Hessian
Objective = Callable[[Floats], Derivatives]
Gradient = Callable[[Floats], tuple[float, Floats]]  # log-likelihood and gradient

REACH = 9.0  # how far the quasi-Newton search may move any parameter from its start
LONGEST_STEP = 4.0
TOLERANCE = 1e-7
WIDEST_ERROR = 1e3


@dataclass(frozen=True)
class Maximum:
    """Estimates at a likelihood's maximum, with the inverse observed information as covariance."""

    estimates: Floats
    covariance: Floats
    log_likelihood: float
    iterations: int

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


def maximise(
    objective: Objective, start: Floats, terms: list[str], most_iterations: int = 80
) -> Maximum:
    """Maximise by Newton's method with step halving, or raise FitError.

    The parameters should be of order 1. Convergence is judged on the step, not on the gradient: a
    coefficient that diverges to infinity has a vanishing gradient but keeps taking full steps.
    """
    point = start
    current = _evaluate(objective, point)
    if current is None:
        raise FitError("the likelihood cannot be evaluated on these data")
    for iteration in range(1, most_iterations + 1):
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
    flattest_axis = np.abs(axes[:, np.argmin(np.abs(curvatures))])
    # The intercept of a centred design drifts along with any other term, and is not the cause.
    term = terms[int(np.argmax(flattest_axis * [0.01 if t == "intercept" else 1 for t in terms]))]
    raise _runaway(term)


def maximise_by_gradient(likelihood: Gradient, start: Floats, terms: list[str]) -> Maximum:
    """Maximise a likelihood that has an analytic gradient but no analytic Hessian.

    L-BFGS-B gets close. Newton's method, with a finite-difference Hessian, then finishes and judges
    convergence.
    """
    size = max(abs(guarded(likelihood, start)[0]), 1) / 100

    def loss(point: Floats) -> tuple[float, Floats]:
        value, gradient = guarded(likelihood, point)
        return -value / size, -gradient / size

    def derivatives(point: Floats) -> Derivatives:
        value, gradient = likelihood(point)
        nudges = 1e-6 * np.eye(len(point))
        hessian = np.array([likelihood(point + nudge)[1] - gradient for nudge in nudges]) / 1e-6
        return value, gradient, (hessian + hessian.T) / 2

    reach = np.column_stack([start - REACH, start + REACH])
    near = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=reach, tol=1e-13)
    if (strayed := np.abs(near.x - start)).max() > REACH - 1e-3:
        raise _runaway(terms[int(np.argmax(strayed))])
    found = maximise(derivatives, near.x, terms, most_iterations=8)
    return replace(found, iterations=found.iterations + near.nit)


def guarded(likelihood: Gradient, point: Floats) -> tuple[float, Floats]:
    """Evaluate the likelihood, giving a very low value on overflow so that a search turns back."""
    stop_if_interrupted()
    with np.errstate(all="ignore"):
        value, gradient = likelihood(point)
    is_finite = np.isfinite(value) and np.isfinite(gradient).all()
    return (value, gradient) if is_finite else (-1e100, np.zeros(len(point)))


def _runaway(term: str) -> FitError:
    return FitError(f'the estimate of "{term}" does not converge', term)


def _evaluate(objective: Objective, point: Floats) -> Derivatives | None:
    stop_if_interrupted()
    with np.errstate(all="ignore"):
        value, gradient, hessian = objective(point)
    finite = np.isfinite(value) and np.isfinite(gradient).all() and np.isfinite(hessian).all()
    return (float(value), gradient, hessian) if finite else None
