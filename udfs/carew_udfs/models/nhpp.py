"""The non-homogeneous Poisson process: intensity λ·δ·t^(δ-1)·exp(z'β) at age t."""

import numpy as np

from carew_udfs.arrays import Floats
from carew_udfs.estimation.design_matrix import Design, build_design, linear_predictor
from carew_udfs.estimation.newton import Maximum
from carew_udfs.estimation.power_law import SHAPE, PowerLaw
from carew_udfs.records.contract import Fit, Model, NoOptions, Parameters, Prediction, Term
from carew_udfs.records.histories import Horizon, Records


def maximum(records: Records, design: Design) -> Maximum:
    """Return the maximum-likelihood estimates of (β, ln δ). The intercept of β is ln λ."""
    spans, events = records.observed_spans, records.observed_failures
    one_span_each = len(spans["pipe_id"]) == len(records)
    likelihood = PowerLaw(
        design.matrix if one_span_each else design.matrix[spans["pipe_id"]],
        spans["age_from_years"],
        spans["age_to_years"],
        np.searchsorted(spans["pipe_id"], events["pipe_id"]),
        events["age_years"],
    )
    return likelihood.maximum(design.terms)


def fit(records: Records, covariates: list[str], options: NoOptions) -> Fit:
    """Fit the coefficients β and the shape δ by maximum likelihood."""
    design = build_design(records.covariates(covariates), records.failure_count, records.km_years)
    found = maximum(records, design)
    shape = Term.positive(SHAPE, found.estimates[-1], found.errors[-1], test=True)
    return Fit(
        design.predictor(found.estimates) | {SHAPE: shape.estimate},
        [*design.wald_terms(found.estimates, found.covariance), shape],
        found.log_likelihood,
        found.iterations,
        design.notes,
    )


def scale(parameters: Parameters, records: Records) -> Floats:
    """λ·exp(z'β) for each pipe."""
    covariates = records.covariates(list(parameters["codings"]))
    return np.exp(np.minimum(linear_predictor(parameters, covariates, len(records)), 200))


def intensity(parameters: Parameters, records: Records, ages: Floats) -> Floats:
    """Failures per year at these ages, one for each pipe."""
    shape: float = parameters[SHAPE]
    return scale(parameters, records) * shape * ages ** (shape - 1)


def forecast(parameters: Parameters, records: Records, horizon: Horizon) -> Prediction:
    """Forecast Poisson counts whose mean from age a to b is λ·(b^δ - a^δ)·exp(z'β)."""
    growth = np.diff(horizon.ages ** parameters[SHAPE], axis=1)
    return Prediction.poisson(scale(parameters, records)[:, None] * growth)


def fitted(parameters: Parameters, records: Records) -> Floats:
    """Return the expected failures in each recorded pipe-year."""
    years, shape = records.pipe_years, float(parameters[SHAPE])
    start = years["age_from_years"]
    growth: Floats = (start + years["exposure_years"]) ** shape - start**shape
    return scale(parameters, records)[years["pipe_id"]] * growth


MODEL = Model("nhpp", fit, forecast, ("material", "log_length", "diameter_mm"), fitted=fitted)
