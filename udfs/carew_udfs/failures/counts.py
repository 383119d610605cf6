"""Quantiles of a count of failures."""

import numpy as np
from scipy import stats

from carew_udfs.arrays import Floats

LEVELS = np.array([0.05, 0.5, 0.95])


def count_distribution(mean: Floats, variance: Floats) -> stats.rv_discrete:
    """The negative binomial with this mean and variance; in the limit, the Poisson."""
    mean = np.maximum(mean, 1e-300)
    excess = np.maximum(variance / mean - 1, 1e-9)
    return stats.nbinom(mean / excess, 1 / (1 + excess))


def count_quantiles(mean: Floats, variance: Floats) -> Floats:
    """rows × 3: the 5, 50 and 95 % points."""
    quantiles = np.zeros((len(mean), len(LEVELS)))
    for column, level in enumerate(LEVELS):
        # P(N > 0) is at most the mean, so most pipes need no search.
        rows = mean > 1 - level
        quantiles[rows, column] = count_distribution(mean[rows], variance[rows]).ppf(level)
    return quantiles


def variance_matching(mean: Floats, probability: Floats) -> Floats:
    """That of the negative binomial with this mean and this chance of at least one failure.

    With x = variance / mean - 1, it has -ln P(0) / mean = ln(1 + x) / x.
    """
    excess = np.geomspace(1e3, 1e-6, 2000)
    ratio = -np.log1p(-np.minimum(probability, 1 - 1e-16)) / np.maximum(mean, 1e-300)
    return mean * (1 + np.interp(ratio, np.log1p(excess) / excess, excess))
