"""Scores for a ranking of pipes, against the failures that followed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from carew_udfs.arrays import Floats, Ints, sum_by
from carew_udfs.errors import InputError


def tie_groups(scores: Floats) -> Ints:
    """Return dense ranks: 0 for the highest score, 1 for the next, and so on.

    Scores that differ only by rounding are tied: a category's rate times a length, divided by
    that length again, is not quite the same number for every pipe.
    """
    values, index = np.unique(-scores, return_inverse=True)
    is_new = np.diff(values) > 1e-13 * np.abs(values[1:])
    return np.append(0, np.cumsum(is_new))[index]


def mean_ranks(scores: Floats) -> Floats:
    """Return ranks from 1 for the lowest score, with ties given their mean rank."""
    group = tie_groups(-scores)
    sizes = np.bincount(group)
    ranks: Floats = (np.cumsum(sizes) - (sizes - 1) / 2)[group]
    return ranks


def permutation_test(credit: Floats, observed: Floats) -> tuple[float, float]:
    """Return the null standard deviation of Σ R·N, and its one-sided normal p-value.

    R is a pipe's `credit`, such as its rank, and N its observed failures. Under random permutation
    of c pipes, Var(Σ R·N) = Σ(R - R̄)²·Σ(N - N̄)² / (c - 1).
    """
    count = len(credit)
    std = float(np.sqrt(count**2 * credit.var() * observed.var() / max(count - 1, 1)))
    return std, _upper_tail(float((credit - credit.mean()) @ observed), std)


def _upper_tail(excess: float, std: float) -> float:
    return float(special.ndtr(-excess / std)) if std > 1e-9 else 1.0


@dataclass(frozen=True)
class Mark:
    """The mark index, from 0 for the worst ranking to 1 for the best, with its permutation test."""

    mark_index: float
    null_std_dev: float
    p_value: float


def mark_range(observed: Floats) -> tuple[float, float]:
    """Return the least and the most that Σ rank·failures can be, over all rankings."""
    if observed.min() == observed.max():
        raise InputError(
            "Every pipe has the same number of observed failures, so no ranking is better than "
            "another. Score a longer period, or more pipes."
        )
    return float(mean_ranks(-observed) @ observed), float(mean_ranks(observed) @ observed)


def mark(predicted: Floats, observed: Floats) -> Mark:
    """Return the mark index (Σ R·N - least) / (most - least), with its permutation test.

    R is the rank of a pipe's predicted failures, and N its observed failures.
    """
    least, most = mark_range(observed)
    ranks = mean_ranks(predicted)
    std, p_value = permutation_test(ranks, observed)
    return Mark(float(ranks @ observed - least) / (most - least), std / (most - least), p_value)


@dataclass(frozen=True)
class CaptureCurve:
    """The cumulative share of failures against that of weight (pipes or length), riskiest first.

    Among tied pipes, failures are spread evenly.
    """

    groups: Ints
    weights: Floats
    observed: Floats
    top_share: Floats
    failure_share: Floats

    @classmethod
    def of(cls, scores: Floats, weights: Floats, observed: NDArray[Any]) -> "CaptureCurve":
        if not observed.any():
            raise InputError(
                "No failure was observed, so there is nothing to capture. "
                "Score a longer period, or more pipes."
            )
        groups = tie_groups(scores)
        size = int(groups.max()) + 1
        top = np.append(0, np.cumsum(sum_by(groups, weights, size)))
        failures = np.append(0, np.cumsum(sum_by(groups, observed, size)))
        shares = top / top[-1], failures / failures[-1]
        return cls(groups, weights, observed.astype(np.float64), *shares)

    def at(self, share: float) -> float:
        """Return the share of failures in the top `share` of the weight."""
        return float(np.interp(share, self.top_share, self.failure_share))

    @property
    def area(self) -> float:
        return float(np.trapezoid(self.failure_share, self.top_share))

    def top_share_holding(self, failure_share: float) -> float:
        """Return the smallest top share of the weight that holds this share of the failures."""
        end = int(np.searchsorted(self.failure_share, failure_share))
        segment = slice(end - 1, end + 1)
        return float(np.interp(failure_share, self.failure_share[segment], self.top_share[segment]))

    def credit(self, share: float | None) -> Floats:
        """What a failure on each pipe adds to the curve at `share`, or (None) to its area."""
        start, end = self.top_share[:-1], self.top_share[1:]
        if share is None:
            return 1 - ((start + end) / 2)[self.groups]
        return np.clip((share - start) / np.maximum(end - start, 1e-300), 0, 1)[self.groups]

    def p_value(self, share: float | None) -> float:
        """Return the one-sided p-value of the curve at `share`, or with None of its area.

        The null hypothesis is that each failed pipe lies uniformly at random along the ranked
        weight.
        """
        credit = self.credit(share)
        centred = credit - np.average(credit, weights=self.weights)
        variance = np.average(centred**2, weights=self.weights) * (self.observed @ self.observed)
        return _upper_tail(float(centred @ self.observed), float(np.sqrt(variance)))
