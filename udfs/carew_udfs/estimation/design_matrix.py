"""Build a well-conditioned design matrix, and convert its coefficients back to natural units.

Columns are taken in order of name, centred and scaled, so that a fit depends neither on the order
of its covariates nor on their units.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from carew_udfs.arrays import Category, Covariate, Floats, Ints
from carew_udfs.errors import InputError
from carew_udfs.estimation.pooling import OTHER, grouped, pooled_levels, pooling_note
from carew_udfs.records.contract import Parameters, Term

LEVEL_FAILURES = 5  # a level with fewer has no coefficient of its own
MOST_LEVELS = 300
INTERCEPT = "intercept"

Coding = dict[str, Any]  # a number: {"fill"}; a category: {"groups", "reference"}


@dataclass(frozen=True)
class Design:
    """The standardised design matrix of one fit, whose first column is the intercept."""

    codings: dict[str, Coding]
    terms: list[str]
    centres: Floats
    scales: Floats
    matrix: Floats
    notes: list[str] = field(default_factory=list)

    def to_natural(self) -> Floats:
        """The linear map from fitted coefficients to those in the covariates' own units."""
        transform = np.diag(1 / self.scales)
        transform[0] -= self.centres / self.scales
        return transform

    def predictor(self, fitted: Floats) -> Parameters:
        """Return the codings and natural-unit coefficients for `linear_predictor`, as JSON."""
        natural = self.to_natural() @ fitted[: len(self.terms)]
        return {
            "codings": self.codings,
            "coefficients": dict(zip(self.terms, natural.tolist(), strict=True)),
        }

    def wald_terms(self, fitted: Floats, covariance: Floats, to_log_rate: float = 1) -> list[Term]:
        """Return the coefficients in natural units, with Wald intervals and tests."""
        size, transform = len(self.terms), self.to_natural()
        estimates = transform @ fitted[:size]
        errors = np.sqrt(np.diag(transform @ covariance[:size, :size] @ transform.T))
        terms = [
            Term.linear(term, estimate, error, to_log_rate)
            for term, estimate, error in zip(
                self.terms, estimates.tolist(), errors.tolist(), strict=True
            )
        ]
        return [
            replace(terms[0], rate_ratio=None, rate_ratio_low=None, rate_ratio_high=None),
            *terms[1:],
        ]


def build_design(
    covariates: dict[str, Covariate],
    failures: Ints | Floats,
    exposure: Floats,
    codings: dict[str, Coding] | None = None,
) -> Design:
    """The design for rows with these failures and exposures, from `codings` where given."""
    notes: list[str] = []
    given = codings or {}
    codings = {
        name: given.get(name) or choose_coding(name, covariates[name], failures, exposure, notes)
        for name in sorted(covariates)
    }
    columns = {INTERCEPT: np.ones(len(failures))}
    for name, coding in codings.items():
        columns |= encode(name, covariates[name], coding)

    matrix = np.empty((len(failures), len(columns)), order="F")
    centres, scales = np.zeros(len(columns)), np.ones(len(columns))
    matrix[:, 0] = 1
    for index, values in enumerate(list(columns.values())[1:], start=1):
        centres[index], scales[index] = centre_and_scale(values)
        np.divide(values - centres[index], scales[index], out=matrix[:, index])

    kept = independent_columns(matrix.T @ matrix, list(columns), notes)
    terms = [term for term, keep in zip(columns, kept, strict=True) if keep]
    matrix = matrix if all(kept) else np.asfortranarray(matrix[:, kept])
    return Design(codings, terms, centres[kept], scales[kept], matrix, notes)


def centre_and_scale(values: Floats) -> tuple[float, float]:
    """Mean and standard deviation; a constant column comes out as exact zeros."""
    if values.min() == values.max():
        return float(values[0]), 1.0
    return float(values.mean()), float(values.std())


def choose_coding(
    name: str, column: Covariate, failures: Ints | Floats, exposure: Floats, notes: list[str]
) -> Coding:
    """Choose a category's pooled levels and reference, or a number's fill for missing values.

    What was pooled or filled is added to `notes`.
    """
    if isinstance(column, Category):
        groups = pooled_levels(column, failures, exposure, LEVEL_FAILURES)
        if len(set(groups.values())) > MOST_LEVELS:
            raise InputError(
                f'The covariate "{name}" has more than {MOST_LEVELS} levels with failures. '
                "Group them in SQL, or cast the column to a number if it is one."
            )
        notes += pooling_note(name, groups)
        merged = grouped(column, groups, next(iter(groups.values())))
        return {"groups": groups, "reference": merged.levels[np.argmax(merged.totals(failures))]}
    known = np.isfinite(column)
    fill = float(np.median(column if known.all() else column[known])) if known.any() else 0.0
    if not known.all():
        notes.append(f"{name}: {np.sum(~known)} missing values taken as the median, {fill:.6g}.")
    return {"fill": fill}


def require_same_type(name: str, column: Covariate, was_text: bool) -> None:
    if isinstance(column, Category) != was_text:
        raise InputError(
            f'The covariate "{name}" was {"text" if was_text else "a number"} when the model was '
            "fitted. Cast it to match."
        )


def encode(name: str, column: Covariate, coding: Coding) -> dict[str, Floats]:
    """The columns of one covariate, by term."""
    require_same_type(name, column, "groups" in coding)
    if not isinstance(column, Category):
        return {name: np.where(np.isfinite(column), column, coding["fill"])}
    merged = grouped(column, coding["groups"], unseen_group(coding))
    return {
        f"{name}={level}": (merged.codes == code).astype(np.float64)
        for code, level in enumerate(merged.levels)
        if level != coding["reference"]
    }


def unseen_group(coding: Coding) -> str:
    """Return the group for a level that the fit never saw: the rare levels, else the reference."""
    return OTHER if OTHER in coding["groups"].values() else str(coding["reference"])


def independent_columns(gram: Floats, terms: list[str], notes: list[str]) -> list[bool]:
    """Return which columns are linearly independent of earlier ones, and note the others."""
    remainder = gram.copy()
    kept = []
    for index, term in enumerate(terms):
        pivot = remainder[index, index]
        kept.append(bool(pivot > 1e-9 * gram[index, index]))
        if kept[-1]:
            remainder -= np.outer(remainder[index], remainder[index]) / pivot
        else:
            why = "constant" if gram[index, index] == 0 else "collinear with other terms"
            notes.append(f"{term}: left out, because it is {why}.")
    return kept


def contributions(predictor: Parameters, covariates: dict[str, Covariate]) -> dict[str, Floats]:
    """Each covariate's part of z'β."""
    coefficients = predictor["coefficients"]
    parts = {}
    for name, column in covariates.items():
        size = len(column.codes if isinstance(column, Category) else column)
        parts[name] = np.zeros(size)
        for term, values in encode(name, column, predictor["codings"][name]).items():
            parts[name] += coefficients.get(term, 0.0) * values
    return parts


def linear_predictor(predictor: Parameters, covariates: dict[str, Covariate], size: int) -> Floats:
    """The intercept plus the part of z'β that these covariates make."""
    start = np.full(size, float(predictor["coefficients"][INTERCEPT]))
    return sum(contributions(predictor, covariates).values(), start)
