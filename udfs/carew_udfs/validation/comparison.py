"""Bootstrap intervals for the difference between two rankings of the same pipes."""

from dataclasses import dataclass

import numpy as np

from carew_udfs.arrays import Floats

RESAMPLES = 2000
LEAST_PIPES = 10  # with fewer that failed, a bootstrap is overconfident


@dataclass(frozen=True)
class Difference:
    difference: float
    ci_low: float | None = None
    ci_high: float | None = None
    p_value: float | None = None


def difference(first: Floats, second: Floats, observed: Floats, seed: int) -> Difference:
    """Return the difference of two scores, with a 95 % bootstrap interval and two-sided p-value.

    `first` and `second` hold each pipe's credit per failure (`CaptureCurve.credit`), and a score is
    the mean credit of the failures. The network and the rankings are fixed, and chance decides
    which pipes fail, so the failed pipes are resampled, each with all its failures.
    """
    failed = observed > 0
    counts = observed[failed]
    gains = (first - second)[failed] * counts
    if len(counts) < LEAST_PIPES:
        return Difference(float(gains.sum() / counts.sum()))
    random = np.random.default_rng(seed)
    resampled = np.empty(RESAMPLES)
    for index in range(RESAMPLES):
        drawn = random.integers(len(counts), size=len(counts))
        resampled[index] = gains[drawn].sum() / counts[drawn].sum()
    low, high = np.quantile(resampled, [0.025, 0.975])
    tail = (min(np.sum(resampled <= 0), np.sum(resampled >= 0)) + 1) / (RESAMPLES + 1)
    return Difference(float(gains.sum() / counts.sum()), low, high, min(1.0, float(2 * tail)))
