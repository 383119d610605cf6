"""Profile-likelihood intervals and tests."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from carew_udfs.arrays import Floats
from carew_udfs.errors import FitError
from carew_udfs.estimation.newton import Gradient, guarded
from carew_udfs.records.contract import Z_95

FURTHEST = 12.0  # a limit further than this from the estimate counts as absent
RESTARTS = 5
FLAT_SLOPE = 0.1  # at which a search that has stalled is within 0.01 of the deviance


@dataclass(frozen=True)
class Profile:
    """The likelihood around its maximum, with one parameter held and the others refitted."""

    likelihood: Gradient
    estimates: Floats
    covariance: Floats

    def deviance(self, held: int, value: float) -> float:
        """Return twice the fall in log-likelihood when parameter `held` is fixed at `value`."""
        variance, column = self.covariance[held, held], self.covariance[held]
        start = self.estimates + column / variance * (value - self.estimates[held])
        # Along these axes the others are uncorrelated, with unit variance.
        spreads, axes = np.linalg.eigh(self.covariance - np.outer(column, column) / variance)
        axes = (axes * np.sqrt(spreads.clip(0)))[:, 1:]
        axes[held] = 0

        def loss(step: Floats) -> tuple[float, Floats]:
            log_likelihood, gradient = guarded(self.likelihood, start + axes @ step)
            return -log_likelihood, -axes.T @ gradient

        step = np.zeros(axes.shape[1])
        for _ in range(RESTARTS):
            found = optimize.minimize(loss, step, jac=True, tol=1e-3, method="BFGS")
            if found.success or np.abs(found.jac).max() < FLAT_SLOPE:
                return max(0.0, 2 * (self.likelihood(self.estimates)[0] + float(found.fun)))
            step = found.x
        raise FitError(
            "The search for a profile interval did not converge, so none is given. Use the "
            "intervals of coefficients(), or fit a variant with fewer parameters."
        )

    def limit(self, held: int, side: int) -> float | None:
        """The end of the 95 % interval below (-1) or above (+1) the estimate."""

        def excess(distance: float) -> float:
            deviance = (
                self.deviance(held, self.estimates[held] + side * distance) if distance else 0
            )
            return float(np.sqrt(deviance)) - Z_95

        error = float(np.sqrt(self.covariance[held, held]))
        near, far = 0.0, min(1.15 * Z_95 * error, FURTHEST)
        while excess(far) < 0:
            if far == FURTHEST:
                return None
            near, far = far, min(2 * far, FURTHEST)
        distance: float = optimize.brentq(excess, near, far, xtol=1e-3 * min(error, 1))
        return float(self.estimates[held] + side * distance)
