"""Poisson boosting on pipe-years, in three stages that each start from the last.

1. The baseline: the rate that a pipe's description gives.
2. A regression on how its own failures, and its neighbours', compare with that baseline.
3. Small trees, for what those two miss.

A row is a pipe at the start of a recorded year, with its features as they stood then. Its outcome
is its failures in the five years from then. Each year's total is taken as given, so the stages
learn only where failures fall. `network_level` estimates how many there will be.
"""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carew_udfs.arrays import Category, Floats, Ints, sum_by
from carew_udfs.errors import require as require
from carew_udfs.estimation.baseline_rates import (
    FADING_YEARS,
    SHORTEST_M,
    baseline_rates,
    fit_baseline,
    ridge_maximum,
)
from carew_udfs.estimation.covariate_choice import EVERY_COLUMN, Choice
from carew_udfs.estimation.neighbour_features import (
    OWN,
    RECENT,
    Features,
    choose_neighbourhoods,
    features,
    features_now,
    place_notes,
)
from carew_udfs.models.boosted.network_level import fit_level, level_path
from carew_udfs.models.boosted.trees import grow_trees, tree_effects
from carew_udfs.records.contract import Fit, Model, Parameters, Prediction, Term
from carew_udfs.records.histories import DAYS_PER_YEAR, Horizon, Records

OUTCOME_YEARS = 5
MOST_ORIGINS = 20
MOST_ROWS = 400_000
PRIOR_PRECISION = 8
PRIOR_MEANS = {OWN: 1.0, RECENT: 0.0}  # a neighbourhood's is 0.3
PRIOR_SPREAD, PRIOR_SPREAD_WEIGHT = 0.5, 5


@dataclass(frozen=True)
class Options:
    trees: int
    seed: int


@dataclass(frozen=True)
class Rows:
    """The training sample of pipe-years, with inverse-probability weights.

    Rows with a failure are kept and the others sampled by their expected failures, before all are
    thinned to at most about `MOST_ROWS`.
    """

    pipes: Ints
    origins: NDArray[Any]
    years_before_end: Floats
    failures: Floats
    expected: Floats  # by the baseline, scaled to the total of its origin
    weights: Floats

    @classmethod
    def of(cls, records: Records, rates: Floats, seed: int) -> "Rows":
        table, size = records.pipe_years, len(records)
        source, random = records.source, np.random.default_rng(seed)
        first = max(
            source.records_from + timedelta(180), date(source.records_to.year - MOST_ORIGINS, 1, 1)
        )
        years = [y for y in np.unique(table["year"]).tolist() if date(y, 1, 1) > first]
        parts = []
        for year in years:
            rows = np.flatnonzero((table["year"] >= year) & (table["year"] < year + OUTCOME_YEARS))
            is_laid = records.totals["laying_year"] < year
            failures, watched = (
                sum_by(table["pipe_id"][rows], table[name][rows], size) * is_laid
                for name in ("failure_count", "exposure_years")
            )
            if failures.any():
                expected = rates * records.km * watched
                expected *= failures.sum() / expected.sum()
                chance = np.where(failures > 0, 1, np.clip(4 * expected, 0.02, 1)) * (watched > 0)
                chance *= min(1, MOST_ROWS / len(years) / chance.sum())
                pipes = np.flatnonzero(random.random(size) < chance)
                ago = (source.records_to - date(year, 1, 1)).days / DAYS_PER_YEAR
                # Each failure is the outcome of several rows, and recent years count most.
                weights = (
                    np.exp(-ago / FADING_YEARS) / chance[pipes] / min(OUTCOME_YEARS, len(years))
                )
                origin = np.full(len(pipes), np.datetime64(date(year, 1, 1)))
                before_end = np.full(len(pipes), ago)
                parts.append((pipes, origin, before_end, failures[pipes], expected[pipes], weights))
        empty = (np.zeros(0, np.int64), np.zeros(0, "datetime64[D]"), *np.zeros((4, 0)))
        return cls(*(np.concatenate(column) for column in zip(empty, *parts, strict=True)))


def _tree_inputs(
    parameters: Parameters,
    records: Records,
    rates: Floats,
    pipes: Ints,
    ago: Floats,
    found: Features,
) -> Floats:
    totals = records.totals
    columns = [np.log(rates), totals["length_m"].clip(SHORTEST_M), totals["laying_year"]]
    for name, column in records.covariates(list(parameters["baseline"]["codings"])).items():
        if isinstance(column, Category):
            levels = parameters["baseline"]["codings"][name]["levels"]
            position = {level: number for number, level in enumerate(levels)}
            by_level = np.array([position.get(level, np.nan) for level in column.levels])
            column = by_level[column.codes]
        columns.append(column)
    age = totals["age_at_end_years"][pipes] - ago
    changing = [age, *found.ratios.values(), *found.others.values()]
    return np.column_stack([column[pipes] for column in columns] + changing).round(6)


def fit(records: Records, covariates: list[str], options: Options) -> Fit:
    """Fit the pipes' relative rates, and then the network's level and trend."""
    relative = fit_relative(records, Choice.of(records, covariates), options)
    return with_level(relative, records, relative_rates(relative.parameters, records))


def fit_relative(records: Records, choice: Choice, options: Options) -> Fit:
    """Fit the three stages, which give failure rates up to a common factor."""
    baseline, terms = fit_baseline(records, choice.covariates)
    rates, notes = baseline_rates(baseline, records), list(choice.notes)
    neighbourhoods = choose_neighbourhoods(records, choice.groups)
    notes += place_notes(records)
    parameters: Parameters = {"baseline": baseline, "neighbourhoods": neighbourhoods, "trees": None}

    rows = Rows.of(records, rates, options.seed)
    found = features(neighbourhoods, records, rates, rows.pipes, rows.origins)
    names = list(found.ratios)
    effects, iterations = np.array([PRIOR_MEANS.get(name, 0.3) for name in names]), 0
    spread = PRIOR_SPREAD
    if rows.failures.any():
        matrix = np.column_stack([np.ones(len(rows.pipes)), *found.ratios.values()])
        prior = np.append(0, effects), np.append(0, np.full(len(names), PRIOR_PRECISION))
        best = ridge_maximum(
            matrix,
            rows.weights * rows.failures,
            rows.weights * rows.expected,
            prior,
            ["intercept", *names],
        )
        effects, iterations = best.estimates[1:], best.iterations
        means = rows.expected * np.exp(matrix @ best.estimates)
        inputs = _tree_inputs(parameters, records, rates, rows.pipes, rows.years_before_end, found)
        parameters["trees"] = grow_trees(
            inputs, rows.failures, means, rows.weights, options.trees, options.seed, notes
        )
        # The variance is mean + spread·mean², which the squared errors give by their moments.
        excess = (
            rows.weights @ ((rows.failures - means) ** 2 - means)
            + PRIOR_SPREAD * PRIOR_SPREAD_WEIGHT
        )
        spread = float(np.clip(excess / (rows.weights @ means**2 + PRIOR_SPREAD_WEIGHT), 0, 5))
    else:
        notes.append(
            "The records are too short to learn from past failures; usual effects are assumed."
        )
    parameters |= {"effects": dict(zip(names, effects.tolist(), strict=True)), "spread": spread}
    parameters["covariates"] = choice.used
    codings = baseline["codings"].items()
    parameters["levels"] = {name: own["levels"] for name, own in codings if "levels" in own}
    terms += [Term(name, effect) for name, effect in parameters["effects"].items()]
    return Fit(parameters, terms, None, iterations, notes)


def relative_rates(parameters: Parameters, wanted: Records) -> Floats:
    """Return each pipe's failures per km·year, up to the factor that the network's level sets."""
    records = wanted.everyone()  # pipes that have been removed still tell of their neighbourhood
    rates = baseline_rates(parameters["baseline"], records)
    found = features_now(parameters["neighbourhoods"], records, rates)
    effect = sum(weight * found.ratios[name] for name, weight in parameters["effects"].items())
    if parameters["trees"] is not None:
        pipes, now = np.arange(len(records)), np.zeros(len(records))
        effect += tree_effects(
            parameters["trees"], _tree_inputs(parameters, records, rates, pipes, now, found)
        )
    relative: Floats = rates * np.exp(effect)
    return relative[wanted.pipes]


def with_level(relative: Fit, records: Records, rates: Floats) -> Fit:
    """Add the network's fitted level and trend to a fit of relative rates."""
    level = fit_level(records, rates)
    terms = [Term("level", level["level"]), Term("trend_per_year", level["trend"])]
    return replace(relative, parameters=relative.parameters | level, terms=relative.terms + terms)


def levelled(
    parameters: Parameters, rates: Floats, records: Records, horizon: Horizon
) -> Prediction:
    """Scale relative rates by the network's level and trend, giving negative binomial counts."""
    path = level_path(parameters, horizon.mid_ages - horizon.origins[:, None])
    expected = (rates * records.km)[:, None] * horizon.durations * path
    return Prediction.negative_binomial(expected, parameters["spread"])


def forecast(parameters: Parameters, records: Records, horizon: Horizon) -> Prediction:
    return levelled(parameters, relative_rates(parameters, records), records, horizon)


MODEL = Model(
    "boosted",
    fit,
    forecast,
    (EVERY_COLUMN,),
    Options,
    own_covariates=(EVERY_COLUMN,),
    stratum_failures=None,
    has_neighbours=True,
)
