"""A saved model's terms, and how well it fits the records."""

from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np
from carew_udfs.arrays import Columns, sum_by
from carew_udfs.errors import InputError
from carew_udfs.estimation.fitting import FittedModel
from carew_udfs.forecasting.pipe_forecasts import fitted_pipe_years
from carew_udfs.records.yearly_covariates import yearly_series
from scipy import special

from carew_sql.engine.call import Call, Result
from carew_sql.failures.declarations.fits import MODEL_FITS
from carew_sql.failures.models import model_named
from carew_sql.failures.saved_model import SavedModel

WITH_FITTED_VALUES = [name for name in MODEL_FITS if model_named(name).fitted]


def coefficients(call: Call) -> Result:
    return [
        asdict(term) | {"stratum": f"{stratum}, {term.part}" if term.part else stratum}
        for stratum, fit in SavedModel.of(call.model).fitted.fits.items()
        for term in fit.terms
    ]


def fitted_years(call: Call) -> Result:
    saved = SavedModel.of(call.model, *WITH_FITTED_VALUES)
    formatted = saved.formatted(call)
    table = fitted_pipe_years(saved.model, saved.fitted, formatted.records)
    return table | {"pipe_id": formatted.inventory.pipe_ids.take(table["pipe_id"])}


def likelihood_ratio_test(call: Call) -> Result:
    few, many = SavedModel.of(call.smaller), SavedModel.of(call.larger)
    if few.model != many.model and (few.model.name, many.model.name) != ("nhpp", "leyp"):
        raise InputError(
            f"A {few.model.name} model is not nested in a {many.model.name} model. "
            "Compare them with backtest()."
        )
    if few.fitted.log_likelihood is None or many.fitted.log_likelihood is None:
        raise InputError(f"A {few.model.name} model has no likelihood. Compare with backtest().")
    used = [
        [m.row.floats(name)[0] for name in ("pipes_used", "failures_used")] for m in (few, many)
    ]
    if few.window != many.window or used[0] != used[1]:
        raise InputError(
            "The models were fitted on different pipes, failures or years. Fit both on the same."
        )
    freedom = many.fitted.parameter_count - few.fitted.parameter_count
    chi2 = 2 * (many.fitted.log_likelihood - few.fitted.log_likelihood)
    if freedom <= 0 or chi2 < -1e-3 or not _is_nested(few.fitted, many.fitted):
        raise InputError(
            "The first model is not a special case of the second: that needs all of its terms, "
            "and the same strata. Give the smaller one first, or compare their aic."
        )
    p_value = special.chdtrc(freedom, max(chi2, 0))
    if few.model != many.model and freedom == 1 and chi2 > 1e-9:
        p_value /= 2  # α = 0 is on the edge of what α can be
    return [{"chi2": max(chi2, 0), "degrees_of_freedom": freedom, "p_value": p_value}]


def _is_nested(few: FittedModel, many: FittedModel) -> bool:
    is_divided_alike = len(few.fits) == 1 or (few.strata, few.groups) == (many.strata, many.groups)
    return is_divided_alike and _subjects(few) <= _subjects(many) | {many.strata.column}


def _subjects(fitted: FittedModel) -> set[str | None]:
    return {term.term.partition("=")[0] for fit in fitted.fits.values() for term in fit.terms}


def cross_validation(call: Call) -> Result:
    saved = SavedModel.of(call.model, *WITH_FITTED_VALUES)
    records = saved.formatted(call).records
    first, last = records.source.records_from, records.source.records_to
    last_year = call.train_to.year if call.train_to else (first.year + last.year) // 2
    if call.split == "laying_year":
        training = records.where(records.totals["laying_year"] % 2 == 1)
    else:
        training = records.until(min(date(last_year, 12, 31), last))
    series = {
        name for fit in saved.fitted.fits.values() for name in fit.parameters.get("yearly", ())
    }
    if lacking := series - yearly_series(records, np.arange(0)).keys():
        raise InputError(
            f"The refit needs {', '.join(sorted(lacking))}. Pass weather or yearly again."
        )
    table = fitted_pipe_years(saved.model, saved.refitted(training), records)
    laid_in_odd_year = (table["year"] - table["age_years"]) % 2 == 1
    is_training = laid_in_odd_year if call.split == "laying_year" else table["year"] <= last_year
    if is_training.all():
        raise InputError(
            f"The split by {call.split} leaves nothing to validate on. Try the other split."
        )
    return [
        {"data_set": name, **_agreement({key: column[rows] for key, column in table.items()})}
        for name, rows in (("calibration", is_training), ("validation", ~is_training))
    ]


def _agreement(table: Columns) -> dict[str, Any]:
    ages, age = np.unique(table["age_years"], return_inverse=True)
    km_years, observed, predicted = (
        sum_by(age, table[name], len(ages))
        for name in ("exposure_km_years", "observed", "predicted")
    )
    return {
        "exposure_km_years": km_years.sum(),
        "observed": observed.sum(),
        "predicted": predicted.sum(),
        "rate_rms_error": np.sqrt(((observed - predicted) ** 2 / km_years).sum() / km_years.sum()),
    }
