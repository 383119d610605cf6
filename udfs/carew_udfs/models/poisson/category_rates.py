"""The categories of a Poisson model: their rates, and how well they fit and divide the network."""

import numpy as np
from scipy import special

from carew_udfs.arrays import Category, Columns
from carew_udfs.estimation.design_matrix import INTERCEPT, encode, unseen_group
from carew_udfs.estimation.pooling import grouped
from carew_udfs.models.poisson import cells_of
from carew_udfs.records.contract import Z_95, Parameters
from carew_udfs.records.histories import Records
from carew_udfs.validation.ranking import CaptureCurve


def categories(parameters: Parameters, records: Records) -> Columns:
    """Return each combination of covariates with its fitted rate and interval, the worst first."""
    codings, coefficients = parameters["codings"], parameters["coefficients"]
    cells = cells_of(records, codings)
    columns, labels = {INTERCEPT: np.ones(len(cells.failures))}, []
    for name, column in sorted(cells.covariates.items()):
        columns |= encode(name, column, codings[name])
        if isinstance(column, Category):
            merged = grouped(column, codings[name]["groups"], unseen_group(codings[name]))
            labels.append([f"{name}={merged.levels[code]}" for code in merged.codes])
        else:
            labels.append([f"{name}={value:g}" for value in columns[name]])
    matrix = np.column_stack([columns[term] for term in coefficients])
    rate = np.exp(matrix @ list(coefficients.values()))
    margin = np.exp(Z_95 * np.sqrt(((matrix @ parameters["covariance"]) * matrix).sum(axis=1)))
    table = {
        "category": np.array(
            [", ".join(row) for row in zip(*labels, strict=True)] or ["all"], object
        ),
        "length_km": cells.km,
        "exposure_km_years": cells.km_years,
        "observed": cells.failures,
        "predicted": rate * cells.km_years,
        "failure_rate_per_km_year": rate,
        "ci_low": rate / margin,
        "ci_high": rate * margin,
    }
    order = np.argsort(-rate, kind="stable")
    return {name: column[order] for name, column in table.items()}


def goodness_of_fit(table: Columns, parameter_count: int) -> dict[str, float | None]:
    """Return the Pearson and deviance tests against one rate per category, and %TL(80).

    %TL(80) is the share of length, worst categories first, that holds 80 % of the failures.
    """
    observed, predicted = table["observed"], table["predicted"]
    freedom = len(observed) - parameter_count
    pearson = float(((observed - predicted) ** 2 / predicted).sum())
    deviance = float(2 * special.kl_div(observed, predicted).sum())
    curve = CaptureCurve.of(table["failure_rate_per_km_year"], table["length_km"], observed)
    return {
        "category_count": len(observed),
        "sparse_category_count": int(np.sum(predicted < 5)),
        "degrees_of_freedom": freedom,
        "pearson_chi2": pearson,
        "pearson_p_value": special.chdtrc(freedom, pearson) if freedom > 0 else None,
        "deviance": deviance,
        "deviance_p_value": special.chdtrc(freedom, deviance) if freedom > 0 else None,
        "tl80_share": curve.top_share_holding(0.8),
    }
