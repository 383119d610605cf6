"""A pipe's future breaks under Mailhot's model, given its record."""

from dataclasses import replace

import numpy as np

from carew_udfs.arrays import Floats, blocks, earlier_sums
from carew_udfs.models.mailhot.exact_likelihood import K2, K3, K4, Spans, Terms, weibull
from carew_udfs.records.contract import Prediction
from carew_udfs.records.histories import Horizon, Records

CELLS_PER_YEAR = 6
GAP_STEPS = 64


def _latest_spans(terms: Terms, records: Records, now: Floats) -> tuple[Spans, Floats]:
    """Each pipe's stretch of records that reaches its age `now`, or an empty one there; and the
    logarithm of the factor that its earlier stretches put on each of that stretch's four terms."""
    pipes, spans = Spans.of(records)
    is_latest = np.abs(spans.end - now[pipes]) < 1e-6
    latest, own = Spans.unbroken(now.copy(), now), pipes[is_latest]
    latest.start[own] = spans.start[is_latest]
    latest.breaks[own], latest.ages[own] = spans.breaks[is_latest], spans.ages[is_latest]

    is_last = np.diff(pipes, append=-1) != 0
    resumes = np.where(is_last, now[pipes], np.roll(spans.start, -1))
    turn, evidence = earlier_sums(pipes, np.ones(len(pipes))), np.zeros((len(now), 4))
    for number in np.unique(turn[~is_latest]):
        due = np.flatnonzero((turn == number) & ~is_latest)
        for rows in (due[block] for block in blocks(len(due), 2048)):
            evidence[pipes[rows]] = _carry_across_gap(
                terms, spans[rows], evidence[pipes[rows]], resumes[rows]
            )
    return latest, evidence


def _carry_across_gap(terms: Terms, spans: Spans, evidence: Floats, resumes: Floats) -> Floats:
    """The evidence on the number of breaks so far, carried through a span and the gap after it."""

    def logs(of: Spans) -> Floats:
        return np.array([log.value for log in terms.of(of)]).T

    seen = logs(spans) + evidence
    chances, rows = np.zeros(seen.shape), np.arange(len(seen))
    for earlier, weight in enumerate(np.exp(seen - seen.max(axis=1, keepdims=True)).T):
        chances[rows, np.minimum(earlier + spans.breaks, 3)] += weight
    staying = logs(Spans.unbroken(spans.end, resumes)) - logs(Spans.unbroken(spans.end, spans.end))
    leaving = -np.expm1(np.minimum(staying[:, :3], 0) / GAP_STEPS)
    for _ in range(GAP_STEPS):
        moved = chances[:, :3] * leaving
        chances[:, :3] -= moved
        chances[:, 1:] += moved
    posterior = np.log(np.maximum(chances / chances.sum(axis=1, keepdims=True), 1e-300))
    carried: Floats = posterior - logs(Spans.unbroken(resumes, resumes))
    return carried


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


def predict(terms: Terms, records: Records, horizon: Horizon) -> Prediction:
    """Forecast each pipe's breaks, conditional on its record.

    The next break comes later than x with the probability L(Ta + x) / L(Ta), where L is the
    likelihood of the record extended without a break. Each term of L also says which order that
    break will have, and so what follows it.
    """
    elapsed = horizon.ages - horizon.ages[:, :1]
    cells = max(24, int(np.ceil(CELLS_PER_YEAR * len(horizon.years))))
    times = np.linspace(0, len(horizon.years), cells + 1)
    moments = _moments_after_a_break(terms.theta, times)

    spans, evidence = _latest_spans(terms, records, horizon.ages[:, 0])
    first, index = spans.distinct(*(evidence.T if evidence.any() else ()))
    curves = np.zeros((3, len(first), len(times)))  # mean, mean square, chance of a break
    for block in blocks(len(first), 2048):
        own = spans[first[block]]
        later = (terms.of(replace(own, end=own.end + time)) for time in times)
        logs = np.array([[log.value for log in at_time] for at_time in later]).T
        logs += evidence[first[block], :, None]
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
