"""Reports a saved model's coefficients, and how well it fits the records."""

from dataclasses import asdict
from datetime import date

import numpy as np
from carew_udfs.errors import InputError
from carew_udfs.forecasting.pipe_forecasts import fitted_pipe_years
from carew_udfs.records.strata import ALL
from carew_udfs.records.yearly_covariates import yearly_series
from carew_udfs.validation.agreement import agreement_by_age
from carew_udfs.validation.two_fits import likelihood_ratio

from carew_sql.engine.call import Call, Result
from carew_sql.failures.declarations.fits import MODEL_FITS
from carew_sql.failures.models import model_named
from carew_sql.failures.saved_model import SavedModel

WITH_FITTED_VALUES = [name for name in MODEL_FITS if model_named(name).fitted]


def coefficients(call: Call) -> Result:
    fitted = SavedModel.of(call.model).fitted
    effects = fitted.linings.effects if fitted.linings else {}
    return [
        asdict(term) | {"stratum": f"{stratum}, {term.part}" if term.part else stratum}
        for stratum, fit in fitted.fits.items()
        for term in fit.terms
    ] + [asdict(effect.term(name)) | {"stratum": ALL} for name, effect in effects.items()]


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
    return [likelihood_ratio(few.fitted, many.fitted, is_on_boundary=few.model != many.model)]


def cross_validation(call: Call) -> Result:
    saved = SavedModel.of(call.model, *WITH_FITTED_VALUES)
    records = saved.formatted(call, refits=True).records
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
        {"data_set": name, **agreement_by_age({key: column[rows] for key, column in table.items()})}
        for name, rows in (("calibration", is_training), ("validation", ~is_training))
    ]
