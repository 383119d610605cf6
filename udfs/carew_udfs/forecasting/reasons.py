"""Explain in words why each pipe's forecast is high or low, for any model.

The explanation comes from a linear surrogate model: the logarithms of the forecast rates are
regressed on facts that a reader can check. The factors therefore summarise the model and are not
its own arithmetic. If the model ignores a fact, that fact's factor is 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from carew_udfs.arrays import MISSING, Category, Floats, Ints, sum_by
from carew_udfs.errors import InputError
from carew_udfs.estimation.baseline_rates import (
    COHORT,
    SHORTEST_M,
    Block,
    baseline_rates,
    blocks_of,
    fit_baseline,
)
from carew_udfs.estimation.covariate_choice import Choice
from carew_udfs.estimation.design_matrix import INTERCEPT
from carew_udfs.estimation.fitting import FittedModel
from carew_udfs.estimation.neighbour_features import (
    BATCH,
    GRIDS,
    OWN,
    RECENT,
    choose_neighbourhoods,
    features_now,
)
from carew_udfs.forecasting.pipe_forecasts import Forecast
from carew_udfs.records.histories import Records
from carew_udfs.records.linings import Linings, has_linings

MOST_REASONS = 3
LEAST_FACTOR = 1.2
OWN_RECORD, SURROUNDINGS = "own record", "surroundings"


def forecast_reasons(fitted: FittedModel, found: Forecast) -> NDArray[Any]:
    """Explain each pipe's forecast: first its lining, if any, and then its rate without one."""
    covariates = [name for name in (*fitted.covariates, fitted.strata.column) if name]
    unlined = fitted.unlined(found.records)
    rates = found.rate_per_km_year / found.lining_factors
    texts = reasons(unlined.everyone(), unlined, rates, covariates)
    if fitted.linings is None or not has_linings(found.records):
        return texts
    linings = Linings.of(found.records, fitted.linings.usually_lined)
    linings = linings.where(found.lining_factors[linings.pipes] != 1)
    counts, _ = linings.record_since(found.records)
    for pipe, kind, day, count in zip(
        linings.pipes, linings.kinds, linings.lined_on.tolist(), counts.astype(int), strict=True
    ):
        since = f", {count} failure{'s' * int(count != 1)} since" if count else ""
        factor = float(f"{found.lining_factors[pipe]:.2g}")
        texts[pipe] = f"{kind} lining of {day.year}{since} (×{factor:g}); {texts[pipe]}"
    return texts


def reasons(records: Records, pipes: Records, rates: Floats, covariates: list[str]) -> NDArray[Any]:
    """Return an explanation for each of `pipes`, whose forecast `rates` are per km·year.

    `records` holds all the pipes of the network.
    """
    if not records.failure_count.any():
        raise InputError("Reasons need the failures that the model was fitted on. Pass that table.")
    if not len(pipes):
        return np.zeros(0, object)
    known = [name for name in (*covariates, "material") if records.source.has(name)]
    choice = Choice.sorting(records, sorted(set(known)))
    blocks = _surrogate_blocks(records, choice)
    matrix = sparse.hstack([block.matrix for block in blocks], format="csr")[pipes.pipes]
    weights = np.sqrt(pipes.km) / np.sqrt(pipes.km).sum()
    weighted = matrix.T * weights
    gram = (weighted @ matrix).toarray() + 1e-6 * np.eye(matrix.shape[1])
    coefficients = np.linalg.solve(gram, weighted @ np.log(np.maximum(rates, 1e-9)))

    subject_of = np.array([_subject(block.subject) for block in blocks for _ in block.terms])
    subjects = sorted(set(subject_of.tolist()) - {INTERCEPT})
    parts = np.array([matrix @ (coefficients * (subject_of == subject)) for subject in subjects])
    parts -= np.average(parts, axis=1, weights=pipes.km)[:, None]
    # For a pipe above the typical one say what raises it, and for one below, what lowers it.
    strength = parts * np.where(parts.sum(axis=0) >= 0, 1, -1)
    texts: list[list[str]] = [[] for _ in rates]
    facts = [
        _describer(subject, pipes, choice, part)
        for subject, part in zip(subjects, parts, strict=True)
    ]
    for strongest in np.argsort(-strength, axis=0, kind="stable")[:MOST_REASONS]:
        for pipe, subject in enumerate(strongest.tolist()):
            if strength[subject, pipe] >= np.log(LEAST_FACTOR):
                factor = float(f"{np.exp(parts[subject, pipe]):.2g}")
                texts[pipe].append(f"{facts[subject](pipe)} (×{factor:g})")
    return np.array(["; ".join(text) or "close to the typical pipe" for text in texts], object)


def _surrogate_blocks(records: Records, choice: Choice) -> list[Block]:
    baseline, _ = fit_baseline(records.watched(), choice.covariates)
    neighbourhoods = choose_neighbourhoods(records, choice.groups)
    ratios = features_now(neighbourhoods, records, baseline_rates(baseline, records)).ratios
    # Only the failures count as the pipe's own record: what its baseline leads one to expect of it
    # belongs with its description.
    counts = records.failure_count
    recent = sum_by(*_discounted_failures(records), len(records))
    by_length = np.log(np.maximum(records.totals["length_m"], SHORTEST_M) / 100)
    own = {
        OWN: np.log1p(counts),
        RECENT: np.log1p(recent),
        "any failure": (counts > 0) * 1.0,
        "failures for its length": np.log1p(counts) * by_length,
    }
    columns = {name: (OWN_RECORD, values) for name, values in own.items()}
    columns |= {
        name: (name.removesuffix("_failures") + " group", values)
        for name, values in ratios.items()
        if name not in own
    }
    return blocks_of(baseline, records) + [
        Block(subject, [name], sparse.csr_array(values[:, None]))
        for name, (subject, values) in columns.items()
    ]


def _discounted_failures(records: Records) -> tuple[Ints, Floats]:
    events = records.observed_failures
    ago = records.totals["age_at_end_years"][events["pipe_id"]] - events["age_years"]
    return events["pipe_id"], np.exp(-ago / 5)


def _subject(of_block: str) -> str:
    if of_block in (f"{grid} group" for grid in GRIDS):
        return SURROUNDINGS
    return COHORT if of_block == "material" else of_block


def _describer(subject: str, pipes: Records, choice: Choice, part: Floats) -> Callable[[int], str]:
    """Return a function that describes this subject in words for the pipe at a position."""
    totals = pipes.totals

    def amount(pipe: int) -> str:
        return "many" if part[pipe] > 0 else "few"

    def value_of(name: str) -> Callable[[int], str]:
        column = pipes.covariates([name])[name]
        if isinstance(column, Category):
            return lambda pipe: column.levels[column.codes[pipe]]
        return lambda pipe: f"{column[pipe]:g}" if np.isfinite(column[pipe]) else MISSING

    name = subject.removesuffix(" group")
    value = value_of(name if name in choice.used else "material")
    counts = totals["failure_count"]
    # An inventory with no laying dates has one assumed year, which is no fact about a pipe.
    has_ages = int(np.ptp(pipes.everyone().totals["laying_year"]) > 0)
    phrases: dict[str, Callable[[int], str]] = {
        OWN_RECORD: lambda pipe: (
            f"{counts[pipe] or 'no'} past failure{'s' * int(counts[pipe] != 1)}"
        ),
        COHORT: lambda pipe: value(pipe) + has_ages * f" laid in {totals['laying_year'][pipe]}",
        "length": lambda pipe: (
            f"{totals['length_m'][pipe]:.0f} m long"
            if totals["length_m"][pipe] >= SHORTEST_M
            else f"under {SHORTEST_M} m long"
        ),
        "diameter_mm": lambda pipe: f"{value(pipe)} mm wide",
        SURROUNDINGS: lambda pipe: f"{amount(pipe)} failures nearby",
        f"{BATCH} group": lambda pipe: (
            f"{amount(pipe)} failures on like pipes{' laid that year' * has_ages}"
        ),
    }
    if subject != name:
        phrases.setdefault(subject, lambda pipe: f"{amount(pipe)} failures in {name} {value(pipe)}")
    return phrases.get(subject, lambda pipe: f"{name} {value(pipe)}")
