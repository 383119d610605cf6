"""Poisson regression: a category's failures have the mean exposure·exp(z'β), in km·years."""

from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carew_udfs.arrays import Category, Covariate, Floats, Ints, distinct_rows, sum_by
from carew_udfs.estimation.design_matrix import (
    LEVEL_FAILURES,
    Coding,
    Design,
    build_design,
    choose_coding,
    contributions,
    linear_predictor,
    unseen_group,
)
from carew_udfs.estimation.newton import Maximum
from carew_udfs.estimation.poisson_regression import maximum
from carew_udfs.estimation.pooling import grouped
from carew_udfs.records.contract import Z_95, Fit, Model, Parameters, Prediction
from carew_udfs.records.histories import Horizon, Records

AGE_BAND, AGE_YEARS = AGES = ("age_band", "age_years")
BAND_YEARS = 10


@dataclass(frozen=True)
class Options:
    merge_levels: bool
    pipe_rate: str


@dataclass(frozen=True)
class Cells:
    """Failures, exposure and length, summed for each combination of covariates."""

    covariates: dict[str, Covariate]
    failures: Floats
    km_years: Floats
    km: Floats  # a pipe that ages through several cells is shared among them by its exposure


def fit(records: Records, covariates: list[str], options: Options) -> Fit:
    """Fit by maximum likelihood, optionally merging levels that do not differ at the 5 % level."""
    notes: list[str] = []
    codings = {
        name: choose_coding(name, column, records.failure_count, records.km_years, notes)
        for name, column in records.covariates([n for n in covariates if n not in AGES]).items()
    }
    cells = cells_of(records, codings | {name: {} for name in covariates if name in AGES})
    if isinstance(bands := cells.covariates.get(AGE_BAND), Category):
        codings[AGE_BAND] = _band_coding(bands, cells.failures)

    while True:
        design = build_design(cells.covariates, cells.failures, cells.km_years, codings)
        found = maximum(design.matrix, cells.failures, cells.km_years, design.terms)
        alike = _most_alike(design, found) if options.merge_levels else None
        if alike is None:
            break
        name, first, second = alike
        codings[name] = _merged(codings[name], first, second, name == AGE_BAND)
        notes.append(f"{name}: {first} and {second} do not differ at the 5 % level; merged.")

    transform = design.to_natural()
    parameters = design.predictor(found.estimates) | {
        "covariance": (transform @ found.covariance @ transform.T).tolist(),
        "pipe_rate": options.pipe_rate,
    }
    # As a density of failure times it does not depend on how the pipes were grouped into cells.
    log_likelihood = found.log_likelihood + float(records.failure_count @ np.log(records.km))
    terms = design.wald_terms(found.estimates, found.covariance)
    return Fit(parameters, terms, log_likelihood, found.iterations, notes + design.notes)


def cells_of(records: Records, codings: dict[str, Coding]) -> Cells:
    """Sum exposure and failures over the pipes, and the ages, that the model cannot tell apart."""
    static = records.covariates([name for name in codings if name not in AGES])
    first, category = distinct_rows(_keys(static, codings), len(records))
    failures, km_years, km = records.failure_count, records.km_years, records.km
    if len(static) == len(codings):
        covariates = {name: column[first] for name, column in static.items()}
    else:
        lexis = records.lexis(category)
        failures, km_years = lexis["failure_count"], lexis["exposure_km_years"]
        laid = records.totals["laying_year"]
        cohorts, cohort = np.unique(category * 10_000 + laid, return_inverse=True)
        per_exposure = np.bincount(cohort, km) / np.bincount(cohort, records.km_years)
        own = np.searchsorted(cohorts, lexis["category"] * 10_000 + lexis["laying_year"])
        km = km_years * per_exposure[own]
        aged = _age_covariates(lexis["age_years"], codings)
        rows, category = distinct_rows([lexis["category"], *_keys(aged, codings)], len(failures))
        pipes = first[lexis["category"][rows]]
        covariates = {name: column[pipes] for name, column in static.items()}
        covariates |= {name: column[rows] for name, column in aged.items()}
    size = int(category.max()) + 1
    return Cells(
        covariates, *(sum_by(category, values, size) for values in (failures, km_years, km))
    )


def _keys(covariates: dict[str, Covariate], codings: dict[str, Coding]) -> list[NDArray[Any]]:
    """Arrays that are equal in two rows exactly where the model treats the rows alike."""
    keys: list[NDArray[Any]] = []
    for name, column in covariates.items():
        if isinstance(column, Category) and codings[name]:
            column = grouped(column, codings[name]["groups"], unseen_group(codings[name]))
        keys.append(column.codes if isinstance(column, Category) else column)
    return keys


def _age_covariates(ages: Ints, codings: dict[str, Coding]) -> dict[str, Covariate]:
    covariates: dict[str, Covariate] = {}
    if AGE_YEARS in codings:
        covariates[AGE_YEARS] = ages.astype(np.float64)
    if AGE_BAND in codings:
        # A pipe that outlives the oldest band that was seen stays in it.
        count = len(codings[AGE_BAND].get("groups", ())) or int(ages.max()) // BAND_YEARS + 1
        labels = tuple(f"{i * BAND_YEARS}-{(i + 1) * BAND_YEARS - 1}" for i in range(count))
        covariates[AGE_BAND] = Category(np.clip(ages // BAND_YEARS, 0, count - 1), labels)
    return covariates


def _band_coding(bands: Category, failures: Floats) -> Coding:
    """Ten-year bands, each joined to the next until it has failures enough."""
    counts = bands.totals(failures)
    runs: list[list[int]] = [[]]
    for band in range(len(counts)):
        if min(counts[runs[-1]].sum(), counts[band:].sum()) >= LEVEL_FAILURES:
            runs.append([])
        runs[-1].append(band)
    names = [_band_name(bands.levels[run[0]], bands.levels[run[-1]]) for run in runs]
    return {
        "groups": {bands.levels[i]: n for run, n in zip(runs, names, strict=True) for i in run},
        "reference": names[int(np.argmax([counts[run].sum() for run in runs]))],
    }


def _band_name(youngest: str, oldest: str) -> str:
    return f"{youngest.split('-')[0]}-{oldest.split('-')[1]}"


def _most_alike(design: Design, found: Maximum) -> tuple[str, str, str] | None:
    """The two levels of one covariate that differ least, unless all differ at the 5 % level."""
    by_term = dict(zip(design.terms, design.to_natural(), strict=True))
    zero = np.zeros(len(design.terms))
    least, alike = Z_95, None
    for name, coding in design.codings.items():
        levels = list(dict.fromkeys(coding.get("groups", {}).values()))
        for first, second in pairwise(levels) if name == AGE_BAND else combinations(levels, 2):
            contrast = by_term.get(f"{name}={first}", zero) - by_term.get(f"{name}={second}", zero)
            error = np.sqrt(contrast @ found.covariance @ contrast)
            if error > 0 and abs(contrast @ found.estimates) < least * error:
                least, alike = abs(contrast @ found.estimates) / error, (name, first, second)
    return alike


def _merged(coding: Coding, first: str, second: str, are_bands: bool) -> Coding:
    name = _band_name(first, second) if are_bands else f"{first}+{second}"
    renamed = {first: name, second: name}
    return {
        "groups": {level: renamed.get(group, group) for level, group in coding["groups"].items()},
        "reference": renamed.get(coding["reference"], coding["reference"]),
    }


def _rates(parameters: Parameters, records: Records, pipes: Ints, years: Ints) -> Floats:
    """Failures per km·year of these pipes in these calendar years (broadcast together)."""
    codings = parameters["codings"]
    static = records.covariates([name for name in codings if name not in AGES])
    ages = np.maximum(years - records.totals["laying_year"][pipes], 0)
    every_age = np.arange(ages.max(initial=0) + 1)
    by_age = contributions(parameters, _age_covariates(every_age, codings)).values()
    log_rate = linear_predictor(parameters, static, len(records))[pipes]
    return np.exp(log_rate + sum(by_age, np.zeros(len(every_age)))[ages])


def forecast(parameters: Parameters, records: Records, horizon: Horizon) -> Prediction:
    """Forecast Poisson counts at each category's rate, or with `pipe_rate` "max" at the pipe's own
    observed rate if that is higher.
    """
    rates = _rates(parameters, records, np.arange(len(records))[:, None], horizon.years)
    if parameters["pipe_rate"] == "max":
        own = records.failure_count / np.maximum(records.km_years, 1e-300)
        rates = np.maximum(rates, own[:, None])
    return Prediction.poisson(rates * records.km[:, None] * horizon.durations)


def fitted(parameters: Parameters, records: Records) -> Floats:
    """Return the expected failures in each recorded pipe-year."""
    years = records.pipe_years
    rates = _rates(parameters, records, years["pipe_id"], years["year"])
    expected: Floats = rates * years["exposure_years"] * records.km[years["pipe_id"]]
    return expected


MODEL = Model(
    "poisson",
    fit,
    forecast,
    ("material", "diameter_mm", AGE_BAND),
    Options,
    own_covariates=AGES,
    fitted=fitted,
)
