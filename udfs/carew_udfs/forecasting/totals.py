"""Totals over groups of pipes, with intervals."""

from dataclasses import dataclass

import numpy as np

from carew_udfs.arrays import Category, Columns, Floats, Ints, sum_by
from carew_udfs.errors import FitError
from carew_udfs.estimation import poisson_regression
from carew_udfs.forecasting.pipe_forecasts import Forecast
from carew_udfs.records.count_distributions import count_quantiles
from carew_udfs.records.histories import Records, whole_years

# The coefficient of variation between years is shrunk towards a prior worth this many years.
PRIOR_SPREAD, PRIOR_YEARS = 0.15, 2
LEAST_YEARS_FOR_A_TREND = 6


@dataclass(frozen=True)
class YearVariation:
    """The uncertainty common to all pipes: variation between years, and the estimation error of the
    network's level and trend.
    """

    spread: float  # the coefficient of variation of a year's total, beyond Poisson
    middle_year: float
    covariance: Floats  # of the logarithm of the level, and of its trend per year

    @classmethod
    def of(cls, records: Records) -> "YearVariation":
        """Estimate it from the overdispersion of the yearly totals about a log-linear trend."""
        lexis = records.lexis(np.zeros(len(records), np.int64))
        years, index = np.unique(lexis["year"], return_inverse=True)
        counts = sum_by(index, lexis["failure_count"], len(years))
        km_years = sum_by(index, lexis["exposure_km_years"], len(years))
        # A part of a year differs from the others by its season.
        source = records.source
        is_whole = np.isin(years, whole_years(source.records_from, source.records_to))
        if is_whole.sum() >= 2:
            years, counts, km_years = years[is_whole], counts[is_whole], km_years[is_whole]
        if not counts.any():
            return cls(PRIOR_SPREAD, 0, np.diag([1.0, 0]))
        middle = float(np.average(years, weights=km_years))
        matrix = np.column_stack([np.ones(len(years)), years - middle])
        if len(years) < LEAST_YEARS_FOR_A_TREND:
            matrix = matrix[:, :1]
        try:
            found = poisson_regression.maximum(
                matrix, counts, km_years, ["level", "trend"][: matrix.shape[1]]
            )
        except FitError:  # every failure is in the first or the last year
            matrix = matrix[:, :1]
            found = poisson_regression.maximum(matrix, counts, km_years, ["level"])
        means = km_years * np.exp(matrix @ found.estimates)
        freedom = len(years) - matrix.shape[1]
        excess = max(((counts - means) ** 2 / means).sum() - freedom, 0) / means.mean()
        variance = (excess + PRIOR_YEARS * PRIOR_SPREAD**2) / (freedom + PRIOR_YEARS)
        covariance = np.zeros((2, 2))
        size = matrix.shape[1]
        covariance[:size, :size] = found.covariance * (1 + variance * means.mean())
        return cls(float(np.sqrt(variance)), middle, covariance)

    def relative_variance(self, years: Ints) -> float:
        """Return the variance of the common multiplier of the total over these years."""
        at = np.array([1, years.mean() - self.middle_year])
        return float(self.spread**2 / len(years) + at @ self.covariance @ at)


def group_totals(
    forecast: Forecast, groups: Category, steps: slice, variation: YearVariation | None
) -> Columns:
    """Return each non-empty group's expected failures and quantiles over these forecast steps.

    Given the years' weather and the model, pipes fail independently, so their variances add.
    """
    expected = forecast.expected_by_step[:, steps].sum(axis=1)
    whole = np.maximum(forecast.expected, 1e-150)
    own = expected + (forecast.variance - whole) * (expected / whole) ** 2
    mean, variance = groups.totals(expected), groups.totals(own)
    if variation is not None:
        # A group's own level is known only as well as its own failures tell.
        past = groups.totals(forecast.records.failure_count)
        level = 1 / (past + 1) - 1 / (past.sum() + 1)
        variance += mean**2 * (variation.relative_variance(forecast.horizon.years[steps]) + level)
    in_service = forecast.horizon.durations[:, steps].sum(axis=1) > 0
    low, median, high = count_quantiles(mean, variance).T
    table: Columns = {
        "category": np.array(groups.levels, object),
        "pipe_count": groups.totals(in_service),
        "length_km": groups.totals(forecast.records.km * in_service),
        "expected_failures": mean,
        "failures_p05": low,
        "failures_p50": median,
        "failures_p95": high,
    }
    return {name: column[table["pipe_count"] > 0] for name, column in table.items()}
