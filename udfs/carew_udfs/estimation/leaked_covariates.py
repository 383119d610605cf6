"""Detect target leakage: a covariate written after the failures, such as a score cut for each.

A true risk factor raises a pipe's rate, yet by chance many high-risk pipes do not fail. A leaked
outcome picks out the very pipes that failed. It explains an implausible share of the deviance, and
more of the pipes that it marks have failed than a Poisson rate allows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from carew_udfs.arrays import Category, Floats, Ints
from carew_udfs.estimation.baseline_rates import baseline_rates, fit_baseline
from carew_udfs.records.histories import Records

BASIC = ("material", "diameter_mm")
BINS = 10


@dataclass(frozen=True)
class Suspicion:
    """The two statistics by which one covariate is tested for leakage."""

    covariate: str
    deviance_explained: float  # beyond material, diameter, length and laying year
    excess_z: float  # the most by which the failed pipes of a level exceed the Poisson's

    @property
    def looks_leaked(self) -> bool:
        return self.deviance_explained > 0.5 or (
            self.deviance_explained > 0.15 and self.excess_z > 2.5
        )

    @property
    def warning(self) -> str | None:
        """The warning for the user, if any. A milder one covers the case in which too few failures
        are recorded to tell leakage from a strong risk factor.
        """
        if self.looks_leaked:
            return (
                f"{self.covariate} looks like a leaked outcome: it marks the very pipes that "
                "failed, as a score does that is lowered after each failure."
            )
        if self.deviance_explained > 0.15:
            return (
                f"{self.covariate} explains more of the failures than a risk factor usually does. "
                "Check that it is not a leaked outcome, written after them."
            )
        return None


def suspicions(records: Records, covariates: list[str]) -> list[Suspicion]:
    """Compute leakage statistics for each covariate but material, diameter, length and location."""
    names = [
        name for name in covariates if name not in (*BASIC, "log_length", "length_m", "x", "y")
    ]
    if not names or not records.failure_count.any():
        return []
    baseline, _ = fit_baseline(records, [name for name in BASIC if records.source.has(name)])
    counts, expected = records.failure_count, baseline_rates(baseline, records) * records.km_years
    expected *= counts.sum() / expected.sum()
    found = []
    for name, column in records.covariates(names).items():
        levels = column if isinstance(column, Category) else _binned(column, counts)
        ratio = (levels.totals(counts) + 1) / (levels.totals(expected) + 1)
        refitted = expected * ratio[levels.codes]
        # By chance alone, each level that has failures to speak of gains half a unit.
        by_chance = np.minimum(levels.totals(expected), 1).sum() / 2
        before, after = (special.kl_div(counts, mean).sum() for mean in (expected, refitted))
        chance = -np.expm1(-refitted)
        excess = levels.totals((counts > 0) - chance) / np.sqrt(
            levels.totals(chance * (1 - chance)) + 1
        )
        explained = max(before - after - by_chance, 0) / before
        found.append(Suspicion(name, float(explained), float(excess.max())))
    return found


def _binned(values: Floats, counts: Ints) -> Category:
    """Bins with equal numbers of failures. The extremes and the missing values have their own."""
    known = np.isfinite(values)
    failed = np.repeat(values[known], counts[known])
    edges = (
        np.unique(np.quantile(failed, np.linspace(0, 1, BINS + 1))) if len(failed) else np.zeros(1)
    )
    codes = np.searchsorted(edges[:-1], values, side="right") + (values > edges[-1])
    size = len(edges) + 2
    return Category(np.where(known, codes, size - 1), tuple(map(str, range(size))))
