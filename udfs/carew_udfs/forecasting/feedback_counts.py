"""The distribution of yearly counts whose mean grows with the failures so far."""

import numpy as np
from scipy import special

from carew_udfs.arrays import Floats, Ints, blocks
from carew_udfs.forecasting.runaway_bounds import NOTABLE_CHANCE
from carew_udfs.records.contract import Parameters, Prediction

MOST_STATES = 40
NEGLIGIBLE = 1e-8


def yearly_feedback(
    base: Floats, previous: Ints, power: float, parameters: Parameters, assumption: str | None
) -> Prediction:
    """Forecast (zero-inflated) Poisson counts with λ = base·(1 + n)^power after n failures.

    The distribution of the number of new failures is propagated from year to year as a Markov
    chain, so nothing is simulated. n is capped at the most that any pipe had in the fit, and λ at
    the ceiling.
    """
    most, ceiling = parameters["most_previous"], parameters["ceiling"]
    g0 = parameters.get("zero_inflation", -np.inf)
    top = min(most, MOST_STATES) + 1  # the last state stands for this many new failures, or more
    expected = np.zeros(base.shape)
    square, chance_of_none, chance_bounded = np.zeros((3, len(base)))
    for block in blocks(len(base)):
        chances = np.zeros((top + 1, block.stop - block.start))
        chances[0] = 1
        for step in range(base.shape[1]):
            so_far = expected[block].sum(axis=1)
            count_mass = np.arange(top + 1.0)[:, None] * chances  # E[N; state]
            count_mass[top] = so_far - count_mass[:top].sum(axis=0)
            following, held = np.zeros(chances.shape), np.zeros(chances.shape[1])
            for new in range(top + 1):
                rows = np.flatnonzero(chances[new] > NEGLIGIBLE)
                pipes, chance = rows + block.start, chances[new, rows]
                known = previous[pipes] + new
                unbounded = base[pipes, step] * (1.0 + np.minimum(known, most)) ** power
                rate = np.minimum(unbounded, ceiling)
                held[rows] += chance * ((rate < unbounded) | ((known > most) & (power > 0)))
                active = special.expit(rate - g0)
                expected[pipes, step] += chance * active * rate
                square[pipes] += active * rate * (2 * count_mass[new, rows] + chance * (1 + rate))

                following[new, rows] += chance * (1 - active)
                mass, left = chance * active * np.exp(-rate), chance * active
                for count in range(top - new):
                    following[new + count, rows] += mass
                    mass, left = mass * rate / (count + 1), left - mass
                    if left.max(initial=0) < NEGLIGIBLE:
                        break
                following[top, rows] += left
            chances = following
            chance_bounded[block] = np.maximum(chance_bounded[block], held)
        chance_of_none[block] = chances[0]
    variance = np.maximum(square - expected.sum(axis=1) ** 2, 0)
    bounded = chance_bounded > NOTABLE_CHANCE
    return Prediction(expected, (1 - chance_of_none).clip(0), variance, bounded, None, assumption)
