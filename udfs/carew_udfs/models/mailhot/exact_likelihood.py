"""The exact likelihood of a record whose earlier breaks are unknown (Mailhot and others, 2000).

The waits for the first and second break are Weibull (κ1, p1) and (κ2, p2). That for the third is
exponential (κ3), and so are all later ones (κ4). Each variant ties some of these together.

A pipe is watched from age Tb to Ta. Its likelihood is a sum over the number of breaks before Tb:
0, 1, 2, or 3 and more. Each term is held as a logarithm, with its gradient in
θ = ln (κ1, p1, κ2, p2, κ3, κ4).
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from carew_udfs.arrays import Floats, Ints, blocks, distinct_rows, earlier_sums
from carew_udfs.estimation.quadrature import COMPLEMENTS, NODES, WEIGHTS
from carew_udfs.records.histories import Records

K1, P1, K2, P2, K3, K4 = range(6)
INSTANT = 1e-12  # stands for a time of 0, whose logarithm is needed
GRID = np.exp(np.linspace(np.log(1e-3), np.log(400), 56))


@dataclass(frozen=True)
class Log:
    """The logarithm of a probability, with its derivatives by the position in θ."""

    value: Floats
    slopes: dict[int, Floats]

    def __add__(self, other: "Log") -> "Log":
        keys = self.slopes.keys() | other.slopes.keys()
        slopes = {k: np.add(self.slopes.get(k, 0.0), other.slopes.get(k, 0.0)) for k in keys}
        return Log(self.value + other.value, slopes)

    def integral(self, length: Floats) -> "Log":
        """Integrate the probability over an interval of this length, staying in logarithms.

        The last axis holds the values at the quadrature nodes.
        """
        top = self.value.max(axis=-1, keepdims=True)
        mass = np.exp(self.value - top) * WEIGHTS
        total = mass.sum(axis=-1)
        slopes = {k: (mass * slope).sum(axis=-1) / total for k, slope in self.slopes.items()}
        return Log(top[..., 0] + np.log(total * length), slopes)


def weibull(theta: Floats, rate: int, wait: Floats, ended: NDArray[Any] | float) -> Log:
    """Return the Weibull log density of a wait that `ended` in a break, else its log survival.

    `rate` is the position of ln κ in θ, and ln p is at the next position.
    """
    shape, log_wait = np.exp(theta[rate + 1]), np.log(np.maximum(wait, INSTANT))
    z = np.minimum(shape * (theta[rate] + log_wait), 100)
    hazard = np.where(wait > 0, np.exp(z), 0)
    value = ended * (theta[rate + 1] + z - log_wait) - hazard
    return Log(value, {rate: shape * (ended - hazard), rate + 1: ended + z * (ended - hazard)})


def exponential(theta: Floats, rate: int, time: Floats, breaks: NDArray[Any] | float) -> Log:
    """Return the log-likelihood of `breaks` in `time`, at the constant rate exp(θ[rate])."""
    hazard = np.exp(theta[rate]) * time
    return Log(breaks * theta[rate] - hazard, {rate: breaks - hazard})


@dataclass(frozen=True)
class Spans:
    """One row per stretch of records: Tb, Ta, its breaks, and the ages of the first three."""

    start: Floats
    end: Floats
    breaks: Ints
    ages: Floats  # rows × 3; infinite where there is no such break

    @classmethod
    def of(cls, records: Records) -> tuple[Ints, Self]:
        """Return the pipe of each unbroken period of observation, and those periods."""
        spans, events = records.observed_spans, records.observed_failures
        pipes, start = spans["pipe_id"], spans["age_from_years"]
        # Complex numbers sort by their real part first: by pipe, then by age.
        span = np.searchsorted(pipes + 1j * start, events["pipe_id"] + 1j * events["age_years"]) - 1
        order = earlier_sums(span, np.ones(len(span))).astype(np.int64)
        ages = np.full((len(pipes), 3), np.inf)
        ages[span[order < 3], order[order < 3]] = events["age_years"][order < 3]
        return pipes, cls(
            start, spans["age_to_years"], np.bincount(span, minlength=len(pipes)), ages
        )

    @classmethod
    def unbroken(cls, start: Floats, end: Floats) -> Self:
        """Return spans in which no break occurred."""
        return cls(start, end, np.zeros(len(start), np.int64), np.full((len(start), 3), np.inf))

    def __getitem__(self, rows: Ints | slice) -> Self:
        return type(self)(self.start[rows], self.end[rows], self.breaks[rows], self.ages[rows])

    def distinct(self, *others: NDArray[Any]) -> tuple[Ints, Ints]:
        """Return the first of each set of identical spans, and the set of each span."""
        keys = [self.start, self.end, self.breaks, *self.ages.T, *others]
        return distinct_rows(keys, len(self.start))


class Terms:
    """The four terms of a span's likelihood, at one θ."""

    def __init__(self, theta: Floats, is_second_weibull: bool) -> None:
        self.theta, self.is_second_weibull = theta, is_second_weibull
        # The chance of each number of earlier breaks depends on Tb alone, and is smooth in ln Tb.
        first = weibull(theta, K1, GRID[:, None] * NODES, 1)
        left = GRID[:, None] * COMPLEMENTS
        second = weibull(theta, K2, left[..., None] * NODES, 1)
        after = left[..., None] * COMPLEMENTS
        hazard = np.maximum(np.exp(theta[K3]) * after, 1e-300)
        third = Log(np.log(-np.expm1(-hazard)), {K3: hazard / np.expm1(np.minimum(hazard, 700))})
        rests = (
            weibull(theta, K2, left, 0),
            (second + exponential(theta, K3, after, 0)).integral(left),
            (second + third).integral(left),
        )
        self.splines = []
        for rest in rests:
            log = (first + rest).integral(GRID)
            values = np.column_stack([log.value, *log.slopes.values()])
            self.splines.append((list(log.slopes), CubicSpline(np.log(GRID), values)))

    def _earlier(self, count: int, start: Floats) -> Log:
        """The chance of 1, 2, or 3 and more breaks before the age `start`."""
        keys, spline = self.splines[count - 1]
        value, *slopes = spline(np.log(start.clip(GRID[0], GRID[-1]))).T
        return Log(value, dict(zip(keys, slopes, strict=True)))

    def of(self, spans: Spans) -> list[Log]:
        """Return the log-likelihood terms for 0, 1, 2, and 3 or more breaks before each span."""
        theta, n, start, end = self.theta, spans.breaks, spans.start, spans.end
        t1, t2, t3 = np.minimum(spans.ages, end[:, None]).T
        one, two, three = (n > 0) * 1.0, (n > 1) * 1.0, (n > 2) * 1.0

        def rest(since: Floats, counted: int) -> Log:
            return exponential(theta, K4, end - since, np.maximum(n - counted, 0))

        if self.is_second_weibull:
            length = np.maximum(start, INSTANT)[:, None]
            wait = (t1 - start)[:, None] + length * COMPLEMENTS
            both = weibull(theta, K1, length * NODES, 1) + weibull(theta, K2, wait, one[:, None])
            second = both.integral(length[:, 0])
        else:  # an exponential wait has no memory of when the first break was
            second = self._earlier(1, start) + exponential(theta, K2, t1 - start, one)
        none = weibull(theta, K1, t1, one) + weibull(theta, K2, t2 - t1, two)
        hidden = [
            second + exponential(theta, K3, t2 - t1, two) + rest(t2, 2),
            self._earlier(2, start) + exponential(theta, K3, t1 - start, one) + rest(t1, 1),
            self._earlier(3, start) + rest(start, 0),
        ]
        unless_new = Log(np.where(start > 0, 0, -np.inf), {})
        return [
            none + exponential(theta, K3, t3 - t2, three) + rest(t3, 3),
            *(term + unless_new for term in hidden),
        ]


def log_likelihood(
    theta: Floats, is_second_weibull: bool, spans: Spans, counts: Floats
) -> tuple[float, Floats]:
    """Return the log-likelihood and its gradient, for `counts` pipes with each of these spans."""
    terms, value, gradient = Terms(theta, is_second_weibull), 0.0, np.zeros(len(theta))
    for rows in blocks(len(counts), 1024 if is_second_weibull else 16_384):
        logs = terms.of(spans[rows])
        total = np.logaddexp.reduce([log.value for log in logs])
        value += counts[rows] @ total
        for log in logs:
            posterior = counts[rows] * np.exp(log.value - total)
            for position, slope in log.slopes.items():
                gradient[position] += posterior @ slope
    return value, gradient
