"""The likelihood of events at intensity δ·t^(δ-1)·exp(z'β), watched on spans (a, b) of t.

With t the pipe's age it is the NHPP; with t the time since the last failure it is the Weibull
proportional-hazards model.
"""

from dataclasses import dataclass

import numpy as np

from carew_udfs.arrays import Floats, Ints, blocks
from carew_udfs.estimation.newton import Derivatives, Maximum, maximise

SHAPE = "shape"


@dataclass(frozen=True)
class Powers:
    """t^δ and its first two derivatives in ln δ, exact at t = 0."""

    log_times: Floats
    is_positive: Floats

    @classmethod
    def of(cls, times: Floats) -> "Powers":
        positive = times > 0
        return cls(np.log(np.where(positive, times, 1)), positive.astype(np.float64))

    def at(self, shape: float, rows: slice) -> tuple[Floats, Floats, Floats]:
        exponent = shape * self.log_times[rows]
        power = np.exp(exponent) * self.is_positive[rows]
        first = power * exponent
        return power, first, first * (1 + exponent)


class PowerLaw:
    """The log-likelihood with its gradient and Hessian, as a function of (β, ln δ).

    ln L = Σ_events [ln δ + (δ-1)·ln t + z'β] - Σ_spans (b^δ - a^δ)·exp(z'β)
    """

    def __init__(
        self, matrix: Floats, starts: Floats, ends: Floats, event_rows: Ints, event_times: Floats
    ) -> None:
        self.matrix = matrix
        # Times are in units of the typical event's, which keeps δ apart from the intercept.
        self.log_unit = float(np.log(event_times).mean())
        unit = np.exp(self.log_unit)
        self.starts = Powers.of(starts / unit) if starts.any() else None
        self.ends = Powers.of(ends / unit)
        self.events = len(event_rows)
        self.event_sums = matrix.T @ np.bincount(event_rows, minlength=len(ends))
        self.exposure = float((ends - starts).sum() / unit)

    def __call__(self, point: Floats) -> Derivatives:
        beta, shape = point[:-1], float(np.exp(point[-1]))
        value = self.event_sums @ beta + self.events * (point[-1] - self.log_unit)
        gradient = np.append(self.event_sums, self.events)
        hessian = np.zeros((len(point), len(point)))
        for rows in blocks(len(self.matrix)):
            x = self.matrix[rows]
            scale = np.exp(x @ beta)
            parts = np.array(self.ends.at(shape, rows))
            if self.starts is not None:
                parts -= self.starts.at(shape, rows)
            mean, first, second = parts * scale
            value -= mean.sum()
            gradient -= np.append(x.T @ mean, first.sum())
            hessian[:-1, :-1] -= (x.T * mean) @ x
            hessian[-1] -= np.append(x.T @ first, second.sum())
        hessian[:, -1] = hessian[-1]
        return value, gradient, hessian

    def maximum(self, terms: list[str]) -> Maximum:
        """The estimates of (β, ln δ), for time in years."""
        start = np.zeros(len(terms) + 1)
        start[0] = np.log(self.events / self.exposure)
        return in_years(maximise(self, start, [*terms, SHAPE]), len(terms), self.log_unit)


def in_years(found: Maximum, shape_index: int, log_unit: float) -> Maximum:
    """Undo a change of time unit, which shifts the intercept by δ·ln(unit)."""
    shift = np.exp(found.estimates[shape_index]) * log_unit
    estimates, jacobian = found.estimates.copy(), np.eye(len(found.estimates))
    estimates[0] -= shift
    jacobian[0, shape_index] = -shift
    covariance = jacobian @ found.covariance @ jacobian.T
    return Maximum(estimates, covariance, found.log_likelihood, found.iterations)
