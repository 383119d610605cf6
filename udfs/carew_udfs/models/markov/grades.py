"""The multi-condition-grade ageing curves of CARE-W's Markov models.

A pipe moves from each grade to the next, and fails at its grade's rate: FR(t) = Σ P_i(t)·FR_i.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from carew_udfs.arrays import Floats
from carew_udfs.estimation.quadrature import COMPLEMENTS, NODES, WEIGHTS

GRID_YEARS = 0.125


@dataclass(frozen=True)
class Curve:
    """An ageing curve: the probabilities of the condition grades, and the failure rate, by age.

    `values` are (λ, p, λ2, ...) if the time in the first grade is Weibull, else (λ1, λ2, ...).
    """

    is_weibull: bool
    values: Floats
    renewal_rate: float = 0  # in the past, per year, of pipes over `renewal_age`
    renewal_age: float = 0

    @property
    def rates(self) -> Floats:
        """The rates of grades 2 and up, each of which is both a failure and a transition rate."""
        return self.values[2:] if self.is_weibull else self.values[1:]

    def probabilities(self, ages: Floats) -> Floats:
        """Return each grade's probability as ages × grades, had no pipe ever been renewed."""
        if not self.is_weibull:
            # The matrix exponential holds for equal rates too, where the printed formulas fail.
            leaving = np.append(self.values[:-1], 0)
            generator = np.diag(-leaving) + np.diag(leaving[:-1], 1)
            return _matrix_exponentials(generator * ages[:, None, None])[:, 0].clip(0)
        rate, shape = self.values[:2]
        grades = [np.exp(-((rate * ages) ** shape))]
        if len(self.rates) == 2:
            staying = np.exp(-self.rates[0] * ages[:, None] * COMPLEMENTS)
            grades.append(self._density(ages[:, None] * NODES) * staying @ WEIGHTS * ages)
        return np.column_stack([*grades, (1 - np.sum(grades, axis=0)).clip(0)])

    def _density(self, ages: Floats) -> Floats:
        rate, shape = self.values[:2]
        ages = np.maximum(ages, 1e-300)
        hazard = (rate * ages) ** shape
        density: Floats = shape * hazard / ages * np.exp(-hazard)
        return density

    def renewed(self, ages: Floats, probabilities: Floats) -> Floats:
        """R(t), the share renewed by each age. It comes out of the worst grade."""
        share = 1 - (1 - self.renewal_rate) ** np.maximum(ages - self.renewal_age, 0)
        return np.minimum(share, probabilities[:, -1]).clip(0, 1 - 1e-9)

    def surviving(self, ages: Floats) -> tuple[Floats, Floats]:
        """P*(t) and FR*(t): the grades and the failure rate of the pipes not renewed."""
        chances = self.probabilities(ages)
        renewed = self.renewed(ages, chances)
        chances[:, -1] -= renewed
        rate = chances[:, 1:] @ self.rates + (self._density(ages) if self.is_weibull else 0)
        return chances / (1 - renewed[:, None]), rate / (1 - renewed)

    def failures_per_km(self, ages: Floats) -> Floats:
        """Return the expected failures per km between successive `ages`, as rows × steps.

        They are for pipes that are in service at the first age and are not renewed afterwards.
        """
        grid = _grid(ages)
        chances = self.probabilities(grid)
        later = chances[:, 1:] @ self.rates
        total = np.append(0, np.cumsum(later[1:] + later[:-1]) * GRID_YEARS / 2)
        total += 1 - chances[:, 0] if self.is_weibull else 0
        renewed = np.interp(ages[:, :1], grid, self.renewed(grid, chances))
        failures = np.diff(np.interp(ages, grid, total)) - renewed * self.rates[-1] * np.diff(ages)
        per_km: Floats = failures.clip(0) / (1 - renewed)
        return per_km

    def chance_of_none(self, start: Floats, years: Floats, km: Floats) -> Floats:
        """Return the probability that a pipe of this age and length has no failure in `years`.

        The whole pipe is in one grade, so this is likelier than a Poisson count would make it.
        """
        grid = _grid(start)
        first, *later = (np.interp(start, grid, grade) for grade in self.surviving(grid)[0].T)
        if self.is_weibull:
            rate, shape = self.values[:2]
            stays = np.exp(km * ((rate * start) ** shape - (rate * (start + years)) ** shape))
        else:  # it may move to the second grade unseen, and not fail there
            leaving, failing = self.values[0] * years, km * self.rates[0] * years
            slower, gap = np.minimum(leaving, failing), np.abs(leaving - failing)
            stays = np.exp(-leaving) + leaving * np.exp(-slower) * special.exprel(-gap)
        none: Floats = first * stays
        for chance, rate in zip(later, self.rates, strict=True):
            none += chance * np.exp(-km * rate * years)
        return none


def _matrix_exponentials(matrices: Floats) -> Floats:
    """Exponentiate many small matrices at once, by scaling and squaring; scipy loops over them."""
    squarings = max(int(np.log2(np.abs(matrices).max(initial=1))) + 4, 0)
    identity, scaled = np.eye(matrices.shape[-1]), matrices / 2**squarings
    result = identity + scaled / 10
    for order in range(9, 0, -1):
        result = identity + scaled @ result / order
    return np.linalg.matrix_power(result, 2**squarings)


def _grid(ages: Floats) -> Floats:
    return GRID_YEARS * np.arange(np.ceil(ages.max(initial=0) / GRID_YEARS) + 2)
