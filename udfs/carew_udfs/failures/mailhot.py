"""Mailhot's models: a distribution for each order of break, fitted to brief records."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from carew_udfs.arrays import Floats, Ints, blocks, earlier_sums, sum_by
from carew_udfs.failures.contract import Fit, Model, Parameters, Prediction, Term
from carew_udfs.failures.mailhot_likelihood import (
    K2,
    K3,
    K4,
    Spans,
    Terms,
    log_likelihood,
    weibull,
)
from carew_udfs.failures.newton import Gradient, maximise_by_gradient
from carew_udfs.failures.records import Horizon, Records

# The variant's parameter at each position of θ; None for a shape of 1.
VARIANTS: dict[str, tuple[str | None, ...]] = {
    "W-E": ("kappa_1", "p_1", "kappa_2", None, "kappa_2", "kappa_2"),
    "W-E-E": ("kappa_1", "p_1", "kappa_2", None, "kappa_3", "kappa_3"),
    "W-W-E": ("kappa_1", "p_1", "kappa_2", "p_2", "kappa_3", "kappa_3"),
    "W-W-E-E": ("kappa_1", "p_1", "kappa_2", "p_2", "kappa_3", "kappa_4"),
}
CELLS_PER_YEAR = 6


@dataclass(frozen=True)
class Options:
    variant: Literal["W-E", "W-E-E", "W-W-E", "W-W-E-E"] = "W-E-E"
    laying_periods: tuple[int, ...] = ()


def names_of(variant: str) -> list[str]:
    return [name for name in dict.fromkeys(VARIANTS[variant]) if name]


def _ties(variant: str) -> Floats:
    """The matrix that takes a variant's parameters to θ."""
    return np.array(
        [[own == name for name in names_of(variant)] for own in VARIANTS[variant]], float
    )


def _spans(records: Records) -> tuple[Ints, Spans]:
    """Each stretch of records, and its pipe."""
    spans, events = records.table("observed_spans"), records.table("observed_failures")
    pipes, start = spans["pipe_id"], spans["age_from_years"]
    # Complex numbers sort by their real part first: by pipe, then by age.
    span = np.searchsorted(pipes + 1j * start, events["pipe_id"] + 1j * events["age_years"]) - 1
    order = earlier_sums(span, np.ones(len(span))).astype(np.int64)
    ages = np.full((len(pipes), 3), np.inf)
    ages[span[order < 3], order[order < 3]] = events["age_years"][order < 3]
    return pipes, Spans(start, spans["age_to_years"], np.bincount(span, minlength=len(pipes)), ages)


def likelihood(records: Records, variant: str) -> Gradient:
    """As a function of the logarithms of the variant's parameters."""
    _, spans = _spans(records)
    first, index = spans.distinct()
    distinct, counts, ties = spans[first], sum_by(index, None, len(first)), _ties(variant)

    def value_and_gradient(point: Floats) -> tuple[float, Floats]:
        value, gradient = log_likelihood(ties @ point, "W-W" in variant, distinct, counts)
        return value, ties.T @ gradient

    return value_and_gradient


def fit(records: Records, covariates: list[str], options: Options) -> Fit:
    names, failed = names_of(options.variant), records.failure_count > 0
    years = records.totals["exposure_years"]
    later = ((records.failure_count[failed] - 1).sum() + 1) / (years[failed].sum() / 2)
    guesses = {"kappa_1": failed.sum() / years.sum(), "p_1": 1, "p_2": 1, "kappa_2": 0.7 * later}
    start = np.log([guesses.get(name, 1.5 * later) for name in names])
    found = maximise_by_gradient(likelihood(records, options.variant), start, names)
    notes = []
    if len(records.table("observed_spans")["pipe_id"]) > len(records):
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


def _latest_spans(records: Records, now: Floats) -> Spans:
    """Each pipe's stretch of records that reaches its age `now`, or an empty one there."""
    pipes, spans = _spans(records)
    latest = Spans(now.copy(), now, np.zeros(len(now), np.int64), np.full((len(now), 3), np.inf))
    rows = np.flatnonzero(np.abs(spans.end - now[pipes]) < 1e-6)
    latest.start[pipes[rows]] = spans.start[rows]
    latest.breaks[pipes[rows]], latest.ages[pipes[rows]] = spans.breaks[rows], spans.ages[rows]
    return latest


def _moments_after_a_break(theta: Floats, times: Floats) -> dict[int, Floats]:
    """For a pipe's first, second or later break, in each cell of `times`: the mean and the mean
    square of the breaks from it up to each time. The axes are moment, cell, time."""
    lag = np.arange(len(times)) - np.arange(1, len(times))[:, None]

    def from_mid_cell(mean: Floats, square: Floats) -> Floats:
        mean, square = ((values[:-1] + values[1:]) / 2 for values in (mean, square))
        return np.where(lag >= 0, np.array([1 + mean, 1 + 2 * mean + square])[:, lag.clip(0)], 0)

    steady = np.exp(theta[K4]) * times
    moments = {3: from_mid_cell(steady, steady + steady**2)}
    survivals = {
        2: np.exp(-np.exp(theta[K3]) * times),
        1: np.exp(weibull(theta, K2, times, 0).value),
    }
    for order, survival in survivals.items():
        moments[order] = from_mid_cell(*(-np.diff(survival) @ moments[order + 1]))
    return moments


def forecast(parameters: Parameters, records: Records, horizon: Horizon) -> Prediction:
    """Given the record, the next break comes later than x with the chance L(Ta + x) / L(Ta).

    Each term of L also says which order that break will have, and so what follows it.
    """
    variant = parameters["variant"]
    theta = _ties(variant) @ parameters["log_estimates"]
    terms = Terms(theta, "W-W" in variant)
    elapsed = horizon.ages - horizon.ages[:, :1]
    cells = max(24, int(np.ceil(CELLS_PER_YEAR * len(horizon.years))))
    times = np.linspace(0, len(horizon.years), cells + 1)
    moments = _moments_after_a_break(theta, times)

    spans = _latest_spans(records, horizon.ages[:, 0])
    known = np.minimum(records.failure_count - spans.breaks, 3)  # before a gap in the records
    first, index = spans.distinct(known)
    curves = np.zeros((3, len(first), len(times)))  # mean, mean square, chance of a break
    for block in blocks(len(first), 2048):
        own = spans[first[block]]
        later = (terms.of(replace(own, end=own.end + time)) for time in times)
        logs = np.array([[log.value for log in at_time] for at_time in later]).T
        logs[np.arange(4) < known[first[block], None]] = -np.inf
        waiting = np.exp(logs - np.logaddexp.reduce(logs[:, :, :1], axis=1, keepdims=True))
        order = np.minimum(own.breaks[:, None] + np.arange(4) + 1, 3)
        for number, kernel in moments.items():
            of_order = np.einsum("rt,rtx->rx", order == number, waiting)
            curves[:2, block] += -np.diff(of_order) @ kernel
        curves[2, block] = 1 - waiting.sum(axis=1)

    def at(curve: Floats, when: Floats) -> Floats:
        cell = np.minimum((when / times[1]).astype(np.int64), cells - 1)
        low, high = curve[index[:, None], cell], curve[index[:, None], cell + 1]
        between: Floats = low + (high - low) * (when / times[1] - cell)
        return between

    mean = at(curves[0], elapsed)
    square, probability = (at(curve, elapsed[:, -1:])[:, 0] for curve in curves[1:])
    return Prediction(np.diff(mean), probability.clip(0, 1), square - mean[:, -1] ** 2)


MODEL = Model("mailhot", fit, forecast, None, Options, stratum_failures=50)
