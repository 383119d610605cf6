"""Estimate the network's overall failure level at the end of the records, and its trend.

A model that ranks pipes well can still drift in its total, because known failures accumulate as
records lengthen, winters differ and recording practice changes. So the total comes from a Gaussian
process regression on the yearly totals alone:

    failures / baseline = level + trend·t + random walk + effect·frost + yearly noise

The standard deviations of the last four terms are unknown, so the forecast is a Bayesian model
average over a grid of them, weighted by marginal likelihood. A trend or a shift therefore counts
only as far as the data support it.
"""

from itertools import product

import numpy as np

from carew_udfs.arrays import Floats, Ints
from carew_udfs.records.contract import Parameters
from carew_udfs.records.histories import Records
from carew_udfs.records.yearly_covariates import yearly_series

TRENDS = (0, 0.015, 0.04)  # standard deviations, as shares of the mean level
WALKS = (0, 0.03, 0.1)
FROSTS = (0, 0.2)
SCATTERS = (0.03, 0.08, 0.15, 0.25, 0.4)
DAMPING_YEARS = 15  # a trend is not trusted to run on for ever
LOWEST = 0.1  # the floor on the relative level, which keeps forecasts positive
# The prior variance of the level, which is scaled to a mean of 1. The value is a judgement, not an
# estimate: a standard deviation of 2 is meant to be so wide that the data decide the level.
LEVEL_PRIOR_VARIANCE = 4


def fit_level(records: Records, rates: Floats) -> Parameters:
    """Return the multiplier of `rates` (per km·year) at the end of the records, and its relative
    change per year.
    """
    source = records.source
    source.provide(baseline={"pipe_id": records.pipes, "failures_per_year": rates * records.km})
    table = source.table("weighted_years")
    counts, expected = table["failure_count"], table["expected"]
    mean = counts.sum() / expected.sum()
    level, trend = _posterior(
        -table["years_before_end"],
        counts / expected / mean,
        1 / (expected * mean),
        table["year_share"],
        _frost(records, table["year"]),
    )
    return {"level": float(mean * level), "trend": float(trend / level)}


def _frost(records: Records, years: Ints) -> Floats:
    """The standardised freezing index; 0 where it is unknown, as it is for the future."""
    frost = yearly_series(records, years).get("freezing_index", np.zeros(len(years)))
    known = frost[np.isfinite(frost)]
    if len(known) < 3 or known.std() == 0:
        return np.zeros(len(years))
    standard: Floats = np.nan_to_num((frost - known.mean()) / known.std())
    return standard


def _posterior(
    times: Floats, ratios: Floats, noise: Floats, shares: Floats, frost: Floats
) -> tuple[float, float]:
    """Return the posterior means of the level and the trend at time 0, which follows all `times`.

    A year of which only a share was recorded scatters more.
    """
    walk_covariance = np.minimum.outer(-times, -times)
    log_likelihoods, estimates = [], []
    for trend, walk, effect, scatter in product(TRENDS, WALKS, FROSTS, SCATTERS):
        covariance = (
            LEVEL_PRIOR_VARIANCE + trend**2 * np.outer(times, times) + walk**2 * walk_covariance
        )
        covariance += effect**2 * np.outer(frost, frost) + np.diag(noise + scatter**2 / shares)
        weights = np.linalg.solve(covariance, ratios - 1)
        log_likelihoods.append(-(weights @ (ratios - 1) + np.linalg.slogdet(covariance)[1]) / 2)
        estimates.append((1 + LEVEL_PRIOR_VARIANCE * weights.sum(), trend**2 * times @ weights))
    level, slope = np.average(
        estimates, axis=0, weights=np.exp(np.array(log_likelihoods) - max(log_likelihoods))
    )
    return max(level, LOWEST), slope


def level_path(parameters: Parameters, years: Floats) -> Floats:
    """Return the multiplier `years` after the end of the records, with the trend damped."""
    damped = -DAMPING_YEARS * np.expm1(-years / DAMPING_YEARS)
    path: Floats = parameters["level"] * np.maximum(1 + parameters["trend"] * damped, LOWEST)
    return path
