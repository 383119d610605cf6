"""The distribution of a count of failures."""

import itertools

import numpy as np
from scipy import optimize, stats

from carew_udfs.arrays import Floats, Ints

LEVELS = np.array([0.05, 0.5, 0.95])


def count_distribution(mean: Floats, variance: Floats) -> stats.rv_discrete:
    """The negative binomial with this mean and variance; in the limit, the Poisson."""
    size, excess = _size_and_excess(mean, variance)
    return stats.nbinom(size, 1 / (1 + excess))


def count_chances(mean: Floats, variance: Floats, probability: Floats, counts: Ints) -> Floats:
    """Return P(N = k) as rows × counts, given the mean, variance and P(N > 0) of each row.

    The distribution is negative binomial if that reproduces `probability`. Otherwise it is a hurdle
    model: the first failure has that probability, and the further ones are negative binomial.
    """
    mean, variance, any_at_all = mean[:, None], variance[:, None], probability[:, None]
    plain = count_distribution(mean, variance)
    given_one = mean / np.maximum(any_at_all, 1e-300)
    spread = (variance + mean**2) / np.maximum(any_at_all, 1e-300) - given_one**2
    further = count_distribution(given_one - 1, spread.clip(0) * (given_one > 1)).pmf(counts - 1)
    hurdle = np.where(counts == 0, 1 - any_at_all, any_at_all * further)
    return np.where(np.abs(plain.sf(0) - any_at_all) < 1e-6, plain.pmf(counts), hurdle)


def _size_and_excess(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    mean = np.maximum(mean, 1e-300)
    excess = np.maximum(variance / mean - 1, 1e-9)
    return mean / excess, excess


def _quantile_by_summation(mean: Floats, variance: Floats, level: float) -> Floats:
    """A quantile by adding up the chances from 0, which for small means is far quicker."""
    size, excess = _size_and_excess(mean, variance)
    chance = np.exp(-size * np.log1p(excess))
    quantile, rows, total = np.zeros(len(mean)), np.arange(len(mean)), chance
    for count in itertools.count():
        short = total < level
        rows, chance, total = rows[short], chance[short], total[short]
        if not len(rows):
            break
        quantile[rows] += 1
        chance = chance * (size[rows] + count) / (count + 1) / (1 + 1 / excess[rows])
        total = total + chance
    return quantile


def count_quantiles(mean: Floats, variance: Floats) -> Floats:
    """Return the 5, 50 and 95 % quantiles of negative binomial counts, as rows × 3."""
    quantiles = np.zeros((len(mean), len(LEVELS)))
    for column, level in enumerate(LEVELS):
        # P(N > 0) is at most the mean, so most pipes need no search.
        rows = np.flatnonzero(mean > 1 - level)
        large = rows[mean[rows] > 20]
        quantiles[large, column] = count_distribution(mean[large], variance[large]).ppf(level)
        small = rows[mean[rows] <= 20]
        quantiles[small, column] = _quantile_by_summation(mean[small], variance[small], level)
    return quantiles


def chance_of_any(mean: Floats, spread: float) -> Floats:
    """Return P(N > 0) for a negative binomial count whose variance is mean + spread·mean²."""
    spread = max(spread, 1e-9)
    return -np.expm1(-np.log1p(spread * mean) / spread)


def spread_matching(means: Floats, failed: int) -> float:
    """Return the overdispersion, from 0 to 100, at which the expected number of non-zero counts
    equals `failed`. The counts are negative binomial with these means.
    """

    def excess(spread: float) -> float:
        return float(chance_of_any(means, spread).sum() - failed)

    if excess(0) <= 0:
        return 0.0
    if excess(100) >= 0:
        return 100.0
    return float(optimize.brentq(excess, 0, 100, xtol=1e-4))


def variance_matching(mean: Floats, probability: Floats) -> Floats:
    """Return the variance of the negative binomial that has this mean and this P(N > 0).

    With x = variance / mean - 1, it has -ln P(0) / mean = ln(1 + x) / x.
    """
    excess = np.geomspace(1e3, 1e-6, 2000)
    ratio = -np.log1p(-np.minimum(probability, 1 - 1e-16)) / np.maximum(mean, 1e-300)
    return mean * (1 + np.interp(ratio, np.log1p(excess) / excess, excess))
