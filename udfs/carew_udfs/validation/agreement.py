"""How well predicted counts agree with observed ones."""

import numpy as np
from scipy import stats

from carew_udfs.arrays import Columns, Floats, Ints, sum_by
from carew_udfs.validation.ranking import CaptureCurve, mean_ranks


def r_squared(group: Ints, predicted: Floats, observed: Floats) -> float | None:
    """Return R² = 1 - Σ (K - Λ)² / Σ (K - K̄)², for observed and predicted group totals K and Λ.

    The groups are pipes for pR² and years for tR². The result is None if K does not vary.
    """
    size = int(group.max()) + 1
    totals, means = sum_by(group, observed, size), sum_by(group, predicted, size)
    return float(1 - np.mean((totals - means) ** 2) / totals.var()) if totals.var() > 0 else None


def ranking_test(predicted: Floats, observed: Floats, at_least: int) -> dict[str, float | None]:
    """Count how many of the n pipes with `at_least` failures are among the n ranked highest.

    The p-value is hypergeometric: the chance of finding as many by drawing n pipes at random.
    """
    is_member = observed >= at_least
    size, members = len(observed), int(is_member.sum())
    found, p_value = 0, None
    if members:
        # A tie across the cut earns its share, rounded down.
        share = CaptureCurve.of(predicted, np.ones(size), is_member).at(members / size)
        found = int(share * members + 1e-9)
        p_value = stats.hypergeom.sf(found - 1, size, members, members)
    return {"at_least": at_least, "pipe_count": members, "found_count": found, "p_value": p_value}


def risk_quantiles(predicted: Floats, observed: Floats, quantiles: int) -> Columns:
    """Compare predicted and observed totals in quantile classes of risk, the riskiest first.

    Tied pipes stay together, and each class has a two-sided Poisson p-value.
    """
    position = (mean_ranks(-predicted) - 0.5) / len(predicted)
    used, group = np.unique((position * quantiles).astype(np.int64), return_inverse=True)
    means, totals = (sum_by(group, values, len(used)) for values in (predicted, observed))
    tail = np.minimum(stats.poisson.cdf(totals, means), stats.poisson.sf(totals - 1, means))
    return {
        "quantile": used + 1,
        "pipe_count": np.bincount(group),
        "predicted": means,
        "observed": totals,
        "p_value": np.minimum(2 * tail, 1),
    }


def agreement_by_age(table: Columns) -> dict[str, float]:
    """The totals of a table of fitted pipe-years, and the error of its rates by age."""
    ages, age = np.unique(table["age_years"], return_inverse=True)
    km_years, observed, predicted = (
        sum_by(age, table[name], len(ages))
        for name in ("exposure_km_years", "observed", "predicted")
    )
    return {
        "exposure_km_years": km_years.sum(),
        "observed": observed.sum(),
        "predicted": predicted.sum(),
        "rate_rms_error": np.sqrt(((observed - predicted) ** 2 / km_years).sum() / km_years.sum()),
    }
