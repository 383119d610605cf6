"""Estimate a pipe's baseline failure rate from its attributes, without its own failure history.

This is a Poisson regression with normal priors (ridge penalties) centred on plausible values. It
stays stable on a few dozen failures, and finds the bad laying periods of each material on a few
thousand.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from carew_udfs.arrays import Category, Columns, Floats, sum_by
from carew_udfs.estimation.design_matrix import INTERCEPT, centre_and_scale, require_same_type
from carew_udfs.estimation.newton import Derivatives, Maximum, maximise
from carew_udfs.records.contract import Parameters, Term
from carew_udfs.records.histories import Records

SHORTEST_M = 10  # a shorter pipe has the rate per km of one this long
FADING_YEARS = 12
KNOT_YEARS = 10
COHORT_FAILURES = 100  # a material with this many has a curve of its own over laying years
COHORT = "laying period"


@dataclass(frozen=True)
class Block:
    """The design columns of one attribute, with the mean and precision of their normal prior."""

    subject: str
    terms: list[str]
    matrix: sparse.csr_array
    mean: float = 0
    precision: float = 1


def ridge_maximum(
    matrix: sparse.csr_array | Floats,
    counts: Floats,
    exposure: Floats,
    prior: tuple[Floats, Floats],
    terms: list[str],
) -> Maximum:
    """Return the posterior mode of a Poisson regression with independent normal priors.

    `prior` is (means, precisions), and the first column of `matrix` must be the intercept.
    """
    means, precisions = prior

    def posterior(beta: Floats) -> Derivatives:
        log_rate, pull = matrix @ beta, precisions * (beta - means)
        mean = exposure * np.exp(log_rate)
        information = matrix.T @ (matrix * mean[:, None])
        return (
            float(counts @ log_rate - mean.sum() - pull @ (beta - means) / 2),
            matrix.T @ (counts - mean) - pull,
            -np.diag(precisions) - information,
        )

    start = means.copy()
    start[0] += np.log(counts.sum() / (exposure @ np.exp(matrix @ start)))
    return maximise(posterior, start, terms)


def _codings(records: Records, covariates: list[str]) -> Parameters:
    codings: Parameters = {}
    for name, column in records.covariates(covariates).items():
        if isinstance(column, Category):
            levels = [level for level, n in zip(column.levels, column.totals(), strict=True) if n]
            codings[name] = {"levels": levels}
        elif np.isfinite(column).any():
            known = _transformed(name, column[np.isfinite(column)])
            centre, scale = centre_and_scale(known)
            codings[name] = {
                "centre": centre,
                "scale": 1.0 if name == "diameter_mm" else scale,
                "range": np.quantile(known, [0.005, 0.995]).tolist(),
            }
    return codings


def _transformed(name: str, values: Floats) -> Floats:
    return np.log(values) if name == "diameter_mm" else values


def blocks_of(parameters: Parameters, records: Records) -> list[Block]:
    """Build the design matrix in blocks: intercept, length, age, laying period and covariates."""
    size, totals = len(records), records.totals

    def number(name: str, values: Floats, mean: float = 0, precision: float = 1) -> Block:
        return Block(name, [name], sparse.csr_array(values[:, None]), mean, precision)

    def spread(columns: Floats, weights: ArrayLike, width: int) -> sparse.csr_array:
        return sparse.csr_array(
            (weights, (np.arange(size), columns.astype(np.int64))), (size, width)
        )

    first, last = parameters["laying_years"]
    laid = np.clip(totals["laying_year"], first, last)
    knot, share = np.divmod((laid - first // KNOT_YEARS * KNOT_YEARS) / KNOT_YEARS, 1)
    knots = range(first // KNOT_YEARS * KNOT_YEARS, last + KNOT_YEARS + 1, KNOT_YEARS)
    cohorts = spread(knot, 1.0 - share, len(knots)) + spread(knot + 1, share, len(knots))
    # Older and narrower pipes fail more nearly everywhere, so priors say so for small towns.
    blocks = [
        number(INTERCEPT, np.ones(size), precision=0),
        number("length", np.log(np.maximum(totals["length_m"], SHORTEST_M) / 100), precision=10),
        replace(number("log_age", np.log((last + 5 - laid) / 40), 0.5, 4), subject=COHORT),
        Block(COHORT, [f"laid {year}" for year in knots], cohorts, precision=5),
    ]
    for name, column in records.covariates(list(parameters["codings"])).items():
        coding = parameters["codings"][name]
        require_same_type(name, column, "levels" in coding)
        if isinstance(column, Category):
            position = {level: index for index, level in enumerate(coding["levels"])}
            code = np.array([position.get(level, -1) for level in column.levels])[column.codes]
            terms = [f"{name}={level}" for level in position]
            matrix = spread(code.clip(0), (code >= 0) * 1.0, len(terms))
            blocks.append(Block(name, terms, matrix, precision=1 if name == "material" else 5))
            for level in parameters["own_cohorts"] if name == "material" else ():
                own = cohorts * (code == position[level])[:, None]
                blocks.append(Block(COHORT, [f"{level} laid {y}" for y in knots], own, precision=5))
        else:
            values = _transformed(name, column).clip(*coding["range"]) - coding["centre"]
            prior = (-0.5, 4) if name == "diameter_mm" else (0, 10)
            blocks.append(number(name, np.nan_to_num(values / coding["scale"]), *prior))
    return blocks


def fit_baseline(records: Records, covariates: list[str]) -> tuple[Parameters, list[Term]]:
    """Fit the baseline regression, and return its parameters and the covariates' terms.

    Failures and exposure are discounted exponentially into the past, since the parts of a network
    do not all age alike.
    """
    laid, materials = records.totals["laying_year"], records.category("material")
    parameters: Parameters = {
        "codings": _codings(records, covariates),
        "laying_years": [int(laid.min()), int(laid.max())],
        "own_cohorts": [
            level
            for level, n in zip(
                materials.levels, materials.totals(records.failure_count), strict=True
            )
            if n >= COHORT_FAILURES
        ],
    }
    now = records.totals["age_at_end_years"]
    spans, events = records.observed_spans, records.observed_failures

    def faded(table: Columns, age: str) -> Floats:
        weights = np.exp((table[age] - now[table["pipe_id"]]) / FADING_YEARS)
        return sum_by(table["pipe_id"], weights, len(records))

    years = FADING_YEARS * (faded(spans, "age_to_years") - faded(spans, "age_from_years"))
    blocks = blocks_of(parameters, records)
    terms = [term for block in blocks for term in block.terms]
    prior = np.array([(block.mean, block.precision) for block in blocks for _ in block.terms]).T
    matrix = sparse.hstack([block.matrix for block in blocks], format="csr")
    found = ridge_maximum(
        matrix, faded(events, "age_years"), years * records.km, (prior[0], prior[1]), terms
    )
    parameters["coefficients"] = found.estimates.tolist()
    shown = [
        Term.linear(term, estimate, error)
        for term, estimate, error in zip(terms, found.estimates, found.errors, strict=True)
        if term.partition("=")[0] in covariates
    ]
    return parameters, shown


def baseline_rates(parameters: Parameters, records: Records) -> Floats:
    """Return each pipe's baseline rate, in failures per km·year."""
    matrix = sparse.hstack([block.matrix for block in blocks_of(parameters, records)], format="csr")
    rates: Floats = np.exp(matrix @ np.array(parameters["coefficients"]))
    return rates
