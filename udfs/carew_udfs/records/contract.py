"""Define the interface of a failure model. Strata, checks and storage are common to all models."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from carew_udfs.arrays import Bools, Floats
from carew_udfs.records.count_distributions import chance_of_any
from carew_udfs.records.histories import Horizon, Records

Parameters = dict[str, Any]  # whatever the forecast needs, as plain JSON values
Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Term:
    """One estimated parameter with its inference, which becomes a row of `coefficients`."""

    term: str
    estimate: float
    std_error: float | None = None
    p_value: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    rate_ratio: float | None = None
    rate_ratio_low: float | None = None
    rate_ratio_high: float | None = None
    part: str | None = None  # for a model with several equations in one stratum

    @classmethod
    def linear(cls, term: str, estimate: float, std_error: float, to_log_rate: float = 1) -> "Term":
        """A regression coefficient, with the Wald test that it is 0."""
        margin = Z_95 * std_error
        log_ratios = to_log_rate * estimate + abs(to_log_rate) * margin * np.array([0, -1, 1])
        ratio, low, high = (float(np.exp(x)) if abs(x) < 700 else None for x in log_ratios)
        return cls(
            term,
            estimate,
            std_error,
            _two_sided(estimate / std_error),
            estimate - margin,
            estimate + margin,
            ratio,
            low,
            high,
        )

    @classmethod
    def positive(cls, term: str, log_estimate: float, log_error: float, test: bool) -> "Term":
        """A parameter estimated on the log scale; `test` adds the Wald test that it is 1."""
        estimate = float(np.exp(log_estimate))
        factor = float(np.exp(min(Z_95 * log_error, 100)))
        p_value = _two_sided(log_estimate / log_error) if test else None
        return cls(
            term, estimate, estimate * log_error, p_value, estimate / factor, estimate * factor
        )


def _two_sided(z: float) -> float:
    return float(2 * special.ndtr(-abs(z)))


@dataclass(frozen=True)
class Fit:
    """A converged fit to one stratum."""

    parameters: Parameters
    terms: list[Term]
    log_likelihood: float | None
    iterations: int
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Prediction:
    """The predicted distribution of each pipe's future failure count."""

    expected: Floats  # pipes × steps
    probability: Floats  # of at least one failure in the whole period
    variance: Floats  # of the count in the whole period
    bounded: Bools | None = None  # where a bound held back a runaway forecast
    quantiles: Floats | None = None  # pipes × 3: the 5, 50 and 95 % points, where simulated
    assumption: str | None = None  # what the forecast takes for granted about the future
    tails: Floats | None = None  # pipes × the horizon's tail_count: P(N ≥ k), where simulated

    @classmethod
    def poisson(cls, expected: Floats) -> "Prediction":
        total = expected.sum(axis=1)
        return cls(expected, -np.expm1(-total), total)

    @classmethod
    def negative_binomial(cls, expected: Floats, spread: float) -> "Prediction":
        """Return counts whose total over the period has the variance mean + spread·mean²."""
        total = expected.sum(axis=1)
        return cls(expected, chance_of_any(total, spread), total + spread * total**2)


@dataclass(frozen=True)
class NoOptions:
    """For a model with no arguments of its own."""


@dataclass(frozen=True)
class Model:
    """A failure model. `options` is a dataclass of its own arguments, whose defaults and limits
    are declared with its fit_ function."""

    name: str
    fit: Callable[[Records, list[str], Any], Fit]
    forecast: Callable[[Parameters, Records, Horizon], Prediction]
    covariates: tuple[str, ...] | None  # the default ones; None if it takes none
    options: type = NoOptions
    own_covariates: tuple[str, ...] = ()  # those that it derives itself, such as an age
    stratum_failures: int | None = 20  # a stratum with fewer is pooled; None if it takes no strata
    forecast_tables: tuple[str, ...] = ()  # what a forecast reads besides pipes and failures
    has_neighbours: bool = False  # whether a pipe's forecast depends on the other pipes
    fitted: Callable[[Parameters, Records], Floats] | None = None  # per row of `pipe_years`
