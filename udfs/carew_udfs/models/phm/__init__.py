"""PHM, the proportional hazards model, has Weibull times u between failures:

    S(u) = exp(-exp(δ·(ln u - x'β)))

A pipe's first recorded failure and its later ones have an equation each. Besides the covariates,
x holds the logarithms of the failure's rank and of the pipe's age at the previous failure.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carew_udfs.arrays import Bools, Columns, Floats, Ints, blocks, sum_by
from carew_udfs.errors import FitError, InputError
from carew_udfs.estimation.design_matrix import build_design, linear_predictor
from carew_udfs.estimation.power_law import SHAPE, PowerLaw
from carew_udfs.forecasting.runaway_bounds import NOTABLE_CHANCE, yearly_ceiling
from carew_udfs.interrupts import stop_if_interrupted
from carew_udfs.records.contract import Fit, Model, Parameters, Prediction, Term
from carew_udfs.records.count_distributions import LEVELS
from carew_udfs.records.histories import Horizon, Records

LOG_RANK, LOG_AGE = HISTORY = ("log_rank", "log_age")
FIRST, LATER, EVERY = "first failure", "later failures", "all failures"
PART_FAILURES = 15  # with fewer first or later failures, both share one equation
LEAST_DRAWS, AMPLE_DRAWS = 8, 1000  # for each pipe
DRAWS_AT_ONCE = 4_000_000  # which take about 0.5 GB
MOST_DRAW_YEARS = 2_000_000_000
NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Options:
    log_rank: bool
    log_age: bool


def _log_age(age: NDArray[Any]) -> Floats:
    """A new pipe's first wait starts at age 0, which has no logarithm."""
    log_age: Floats = np.log(np.maximum(age, 1))
    return log_age


def rows_of(part: str, waits: Columns) -> Bools:
    """Return which inter-arrival times belong to the first, later or pooled equation."""
    is_first: Bools = waits["failure_rank"] == 1
    return {FIRST: is_first, LATER: ~is_first, EVERY: np.ones(len(is_first), bool)}[part]


def fit(records: Records, covariates: list[str], options: Options) -> Fit:
    """Fit one Weibull regression to first failures and one to later ones, pooling them if
    sparse."""
    waits = records.inter_arrivals
    history = [name for name in HISTORY if getattr(options, name)]
    counts = [np.sum(~waits["is_censored"][rows_of(part, waits)]) for part in (FIRST, LATER)]
    notes = []
    if records.totals["exposure_years"].max() < 4.9:
        notes.append(
            "The records are under five years long, so a long forecast may be far too low."
        )
    if min(counts) >= PART_FAILURES:
        parts = {FIRST: [name for name in history if name != LOG_RANK], LATER: history}
    else:
        parts = {EVERY: history}
        notes.append(
            f"{counts[0]} first and {counts[1]} later failures are pooled in one equation."
        )
    fits = {part: _fit_part(records, part, covariates, own) for part, own in parts.items()}
    return Fit(
        {
            "parts": {part: fit.parameters for part, fit in fits.items()},
            "codings": next(iter(fits.values())).parameters["codings"],
            "most_rank": int(waits["failure_rank"].max()),
            "ceiling": yearly_ceiling(records),
        },
        [replace(term, part=part) for part, fit in fits.items() for term in fit.terms],
        sum(fit.log_likelihood or 0 for fit in fits.values()),
        max(fit.iterations for fit in fits.values()),
        notes + [f"{part}, {note}" for part, fit in fits.items() for note in fit.notes],
    )


def _fit_part(records: Records, part: str, covariates: list[str], history: list[str]) -> Fit:
    waits = records.inter_arrivals
    rows = np.flatnonzero(rows_of(part, waits))
    pipes, failed = waits["pipe_id"][rows], ~waits["is_censored"][rows]
    entry, duration = waits["entry_years"][rows], waits["duration_years"][rows]
    columns = {name: column[pipes] for name, column in records.covariates(covariates).items()}
    if LOG_RANK in history:
        columns[LOG_RANK] = np.log(waits["failure_rank"][rows])
    if LOG_AGE in history:
        columns[LOG_AGE] = _log_age(waits["age_at_previous_years"][rows])
    design = build_design(columns, failed.astype(np.float64), duration * records.km[pipes])
    ends = entry + duration
    likelihood = PowerLaw(design.matrix, entry, ends, np.flatnonzero(failed), ends[failed])
    try:
        found = likelihood.maximum(design.terms)
    except FitError as error:
        if error.term not in history:
            raise
        fewer = _fit_part(records, part, covariates, [n for n in history if n != error.term])
        return replace(fewer, notes=[*fewer.notes, f"{error.term}: left out, because {error}."])

    # The hazard's coefficients γ are fitted, as their likelihood is concave; β = -γ/δ is reported.
    shape = Term.positive(SHAPE, found.estimates[-1], found.errors[-1], test=True)
    beta = -found.estimates[:-1] / shape.estimate
    jacobian = np.column_stack([-np.eye(len(beta)) / shape.estimate, -beta])
    terms = design.wald_terms(beta, jacobian @ found.covariance @ jacobian.T, -shape.estimate)
    parameters = design.predictor(found.estimates) | {SHAPE: shape.estimate}
    return Fit(parameters, [*terms, shape], found.log_likelihood, found.iterations, design.notes)


class Hazard:
    """One equation's cumulative hazard, scale·u^δ, for a set of pipes."""

    def __init__(self, parameters: Parameters, part: str, records: Records) -> None:
        own = parameters["parts"].get(part) or parameters["parts"][EVERY]
        static = records.covariates([name for name in own["codings"] if name not in HISTORY])
        self.static = linear_predictor(own, static, len(records))
        self.by_rank, self.by_age = (own["coefficients"].get(name, 0.0) for name in HISTORY)
        self.shape: float = own[SHAPE]
        self.most_rank: int = parameters["most_rank"]

    def scale(self, pipes: Ints, rank: Ints, age: Floats) -> Floats:
        """Return the scale for these pipes, given the failure's rank and the age at the last
        one."""
        by_history = self.by_rank * np.log(np.minimum(rank, self.most_rank))
        by_history += self.by_age * _log_age(age)
        scale: Floats = np.exp(np.clip(self.static[pipes] + by_history, -200, 200))
        return scale


def _current_wait(parameters: Parameters, records: Records) -> tuple[Floats, Floats, Floats]:
    """Return the age at which each pipe's current wait began, and its Weibull shape and scale."""
    first, later = (Hazard(parameters, part, records) for part in (FIRST, LATER))
    pipes, rank, totals = np.arange(len(records)), records.failure_count + 1, records.totals
    last = np.where(rank > 1, totals["age_at_last_failure_years"], totals["age_at_start_years"])
    shape = np.where(rank > 1, later.shape, first.shape)
    scale = np.where(rank > 1, later.scale(pipes, rank, last), first.scale(pipes, rank, last))
    return last, shape, scale


def intensity(parameters: Parameters, records: Records, ages: Floats) -> Floats:
    """The hazard a year at these ages, if the pipe has not failed since its records."""
    last, shape, scale = _current_wait(parameters, records)
    return np.asarray(scale * shape * (ages - last) ** (shape - 1))


def forecast(parameters: Parameters, records: Records, horizon: Horizon) -> Prediction:
    """Forecast counts by Monte Carlo simulation with importance sampling.

    Each draw is conditioned to fail again within the period, and is weighted by the probability of
    that, so that even an unlikely failure is estimated from every draw.
    """
    later, size, rank = Hazard(parameters, LATER, records), len(records), records.failure_count + 1
    last, shape, scale = _current_wait(parameters, records)
    start, end = horizon.ages[:, 0], horizon.ages[:, -1]
    spent = scale * np.maximum(start - last, 0) ** shape
    probability = -np.expm1(spent - scale * (end - last) ** shape)

    steps = len(horizon.years)
    most_failures = int(np.ceil(5 * parameters["ceiling"] * steps))
    expected, squares = np.zeros((size, steps)), np.zeros(size)
    quantiles, chance_bounded = np.zeros((size, len(LEVELS))), np.zeros(size)
    random, tails = np.random.default_rng(horizon.seed), np.zeros((size, horizon.tail_count))
    all_draws = np.ceil(probability * horizon.draws).clip(LEAST_DRAWS).astype(np.int64)
    _require_feasible(all_draws, horizon)
    for block in blocks(size, min(2048, max(DRAWS_AT_ONCE // all_draws.max(initial=1), 1))):
        count, draws = block.stop - block.start, all_draws[block]
        own = np.repeat(np.arange(count), draws)
        pipe = own + block.start
        weight = probability[pipe] / draws[own]
        # The first failure's draws are stratified. It comes at the last event + u, with u drawn
        # from S(u) = s·S(e), where e is the time that has already passed.
        share = np.arange(len(own)) - (np.cumsum(draws) - draws)[own] + random.random(len(own))
        hazard = spent[pipe] - np.log1p(-np.minimum(share * weight, 1 - 1e-16))
        age = last[pipe] + (hazard / scale[pipe]) ** (1 / shape[pipe])
        floor = NEGLIGIBLE * weight
        for number in range(1, most_failures + 1):
            stop_if_interrupted()
            step = (age - horizon.origins[pipe]).astype(np.int64).clip(0, steps - 1)
            by_step = sum_by(own * steps + step, weight, count * steps).reshape(count, steps)
            at_least = by_step.sum(axis=1)  # P(N ≥ number)
            tails[block, number - 1 : number] = at_least[:, None]
            expected[block] += by_step
            squares[block] += (2 * number - 1) * at_least
            quantiles[block] += at_least[:, None] > 1 - LEVELS
            is_held = (rank[block] + number > later.most_rank) & (later.by_rank > 0)
            chance_bounded[block] = np.maximum(
                chance_bounded[block], at_least * (is_held | (number == most_failures))
            )

            rate = later.scale(pipe, rank[pipe] + number, age)
            again = -np.expm1(-rate * np.maximum(end[pipe] - age, 0) ** later.shape)
            weight = weight * again
            hazard = -np.log1p(-again * random.random(len(own)))
            age = age + (hazard / rate) ** (1 / later.shape)
            alive = np.flatnonzero(weight > floor)
            own, pipe, weight, age, floor = (a[alive] for a in (own, pipe, weight, age, floor))
            if not len(alive):
                break
    variance = np.maximum(squares - expected.sum(axis=1) ** 2, 0)
    bounded = chance_bounded > NOTABLE_CHANCE
    return Prediction(expected, probability, variance, bounded, quantiles, tails=tails)


def _require_feasible(draws: Ints, horizon: Horizon) -> None:
    """Many draws and many years are each allowed, but together they would run for hours."""
    work = int(draws.sum()) * len(horizon.years)
    if horizon.draws > AMPLE_DRAWS and work > MOST_DRAW_YEARS:
        raise InputError(
            f"{horizon.draws:,} draws over {len(horizon.years)} years would simulate "
            f"{work / 1e9:,.0f} billion pipe-years, and the limit is {MOST_DRAW_YEARS / 1e9:.0f}. "
            f"Lower years, or draws to {max(horizon.draws * MOST_DRAW_YEARS // work, AMPLE_DRAWS)}."
        )


MODEL = Model(
    "phm",
    fit,
    forecast,
    ("material", "log_length", "diameter_mm"),
    Options,
    own_covariates=HISTORY,
    stratum_failures=40,
)
