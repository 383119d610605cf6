"""Mailhot's models: a distribution for each order of break, fitted to brief records."""

from dataclasses import dataclass

import numpy as np

from carew_udfs.arrays import Floats, sum_by
from carew_udfs.estimation.newton import Gradient, maximise_by_gradient
from carew_udfs.models.mailhot.exact_likelihood import Spans, Terms, log_likelihood
from carew_udfs.models.mailhot.future_breaks import predict
from carew_udfs.records.contract import Fit, Model, Parameters, Prediction, Term
from carew_udfs.records.histories import Horizon, Records

# The variant's parameter at each position of θ; None for a shape of 1.
VARIANTS: dict[str, tuple[str | None, ...]] = {
    "W-E": ("kappa_1", "p_1", "kappa_2", None, "kappa_2", "kappa_2"),
    "W-E-E": ("kappa_1", "p_1", "kappa_2", None, "kappa_3", "kappa_3"),
    "W-W-E": ("kappa_1", "p_1", "kappa_2", "p_2", "kappa_3", "kappa_3"),
    "W-W-E-E": ("kappa_1", "p_1", "kappa_2", "p_2", "kappa_3", "kappa_4"),
}


@dataclass(frozen=True)
class Options:
    variant: str
    laying_periods: tuple[int, ...]


def names_of(variant: str) -> list[str]:
    """Return the names of a variant's free parameters."""
    return [name for name in dict.fromkeys(VARIANTS[variant]) if name]


def _ties(variant: str) -> Floats:
    """The matrix that takes a variant's parameters to θ."""
    return np.array(
        [[own == name for name in names_of(variant)] for own in VARIANTS[variant]], float
    )


def likelihood(records: Records, variant: str) -> Gradient:
    """Return the log-likelihood and its gradient, as a function of the log parameters."""
    _, spans = Spans.of(records)
    first, index = spans.distinct()
    distinct, counts, ties = spans[first], sum_by(index, None, len(first)), _ties(variant)

    def value_and_gradient(point: Floats) -> tuple[float, Floats]:
        value, gradient = log_likelihood(ties @ point, "W-W" in variant, distinct, counts)
        return value, ties.T @ gradient

    return value_and_gradient


def fit(records: Records, covariates: list[str], options: Options) -> Fit:
    """Fit the variant's rates and shapes by maximum likelihood. The model takes no covariates."""
    names, failed = names_of(options.variant), records.failure_count > 0
    years = records.totals["exposure_years"]
    later = ((records.failure_count[failed] - 1).sum() + 1) / (years[failed].sum() / 2)
    guesses = {"kappa_1": failed.sum() / years.sum(), "p_1": 1, "p_2": 1, "kappa_2": 0.7 * later}
    start = np.log([guesses.get(name, 1.5 * later) for name in names])
    found = maximise_by_gradient(likelihood(records, options.variant), start, names)
    notes = []
    if len(records.observed_spans["pipe_id"]) > len(records):
        notes.append("Missing years split the records; each stretch counts as a record of its own.")
    return Fit(
        {
            "variant": options.variant,
            "log_estimates": found.estimates.tolist(),
            "covariance": found.covariance.tolist(),
        },
        [
            Term.positive(name, estimate, error, test=name.startswith("p_"))
            for name, estimate, error in zip(names, found.estimates, found.errors, strict=True)
        ],
        found.log_likelihood,
        found.iterations,
        notes,
    )


def forecast(parameters: Parameters, records: Records, horizon: Horizon) -> Prediction:
    variant = parameters["variant"]
    terms = Terms(_ties(variant) @ parameters["log_estimates"], "W-W" in variant)
    return predict(terms, records, horizon)


MODEL = Model("mailhot", fit, forecast, None, Options, stratum_failures=50)
