"""Herz's curve of the share of a cohort that is still in service at age t.

    S(t) = (a + 1) / (a + exp(b·(t - c))) for t > c, and 1 before

c is the resistance time, b the yearly rate of renewal at great age, and a delays that.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.errors import FitError, InputError

MOST_STEPS = 2000


@dataclass(frozen=True)
class Herz:
    """One value each, or one for each pipe."""

    a: Floats
    b: Floats
    c: Floats

    def __getitem__(self, rows: Ints) -> "Herz":
        return Herz(self.a[rows], self.b[rows], self.c[rows])

    def log_survival(self, age: Floats) -> Floats:
        exponent = self.b * np.maximum(age - self.c, 0)
        return np.log1p(self.a) - exponent - np.log1p(self.a * np.exp(-exponent))

    def life(self, share: float) -> Floats:
        """The age that this share reaches."""
        return self.c + np.log1p((self.a + 1) * (1 / share - 1)) / self.b

    def remaining_life(self, age: Floats, share: float) -> Floats:
        """The further years that this share of what has reached `age` lasts."""
        log_left = self.log_survival(age) + np.log(share)
        exponent = np.log1p(-self.a * np.expm1(log_left)) - log_left
        return np.asarray(self.c + exponent / self.b - age)

    def renewed_share(self, age: Floats) -> Floats:
        """Of what has reached `age`, within a year."""
        return -np.expm1(self.log_survival(age + 1) - self.log_survival(age))


def from_lives(
    all_reach: float, half_reach: float, tenth_reach: float
) -> tuple[float, float, float]:
    """a, b and c from the ages that 100, 50 and 10 % reach."""
    half, tenth = half_reach - all_reach, tenth_reach - all_reach
    if not (all_reach >= 0 and half > 0 and 1.01 * half < tenth < 8.9 * half):
        raise InputError(
            f"No Herz curve has the lives {all_reach:g}, {half_reach:g} and {tenth_reach:g} years. "
            "They must rise, and the second step be under about 8 times the first."
        )

    def excess(log_b_half: float) -> float:
        """exp(b·half) = a + 2, and exp(b·tenth) = 9·a + 10."""
        exponent = np.exp(log_b_half)
        return float(exponent + np.log(9 - 8 * np.exp(-exponent)) - exponent * tenth / half)

    exponent = np.exp(optimize.brentq(excess, -12, np.log(300)))
    return float(np.exp(exponent) - 2), float(exponent / half), all_reach


def fitted(entry: Floats, leaving: Floats, is_removed: Bools, resistance: float) -> Herz:
    """By maximum likelihood, from the ages between which each pipe was watched."""

    def curve(point: Floats) -> Herz:
        """The point is ln b and the age at which the rate of renewal is half of b."""
        b = np.exp(point[0])
        return Herz(np.exp(b * (100 * point[1] - resistance)), b, np.array(resistance))

    def loss(point: Floats) -> float:
        herz = curve(point)
        exponent = herz.b * (leaving[is_removed] - resistance)
        log_hazard = np.log(herz.b) - np.log1p(herz.a * np.exp(-exponent))
        return -float(
            log_hazard.sum() + (herz.log_survival(leaving) - herz.log_survival(entry)).sum()
        )

    start = [np.log(0.05), np.median(leaving[is_removed]) / 100 + 0.3]
    found = optimize.minimize(
        loss,
        start,
        method="Nelder-Mead",
        bounds=[(-9, 0), (-3, 5)],
        options={"maxiter": MOST_STEPS},
    )
    if not (found.success and np.isfinite(found.fun)):
        raise FitError(
            f"The search for the Herz curve of {is_removed.sum():,} removals did not converge. "
            "Check the dates of laying and removal, or choose another resistance_years."
        )
    return curve(found.x)
