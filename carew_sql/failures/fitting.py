"""Fits a model, and screens covariates for leakage."""

from dataclasses import asdict

from carew_udfs.estimation.covariate_choice import EVERY_COLUMN
from carew_udfs.estimation.fitting import fit_model
from carew_udfs.estimation.leaked_covariates import suspicions

from carew_sql.engine.call import Call, Result
from carew_sql.failures.declarations.shared import COVARIATES
from carew_sql.failures.formatted_records import FormattedRecords
from carew_sql.failures.models import model_named, model_options, option_arguments
from carew_sql.failures.saved_model import model_row


def fit(call: Call) -> Result:
    """Handle every fit_ function. The function's name says which model to fit."""
    chosen = model_named(call.function.name.removeprefix("fit_"))
    options = model_options(chosen, call.given(*option_arguments(chosen)))
    formatted = FormattedRecords.of(call)
    fitted = fit_model(chosen, formatted.records, call.value_of(COVARIATES), call.strata, options)
    if EVERY_COLUMN not in chosen.own_covariates:  # such a model has screened them itself
        names = [name for name in fitted.covariates if formatted.has(name)]
        found = suspicions(formatted.records.watched(), names)
        fitted.notes.extend(one.warning for one in found if one.warning)
    return [model_row(chosen, fitted, formatted, call.failure_type, options)]


def leaked_covariates(call: Call) -> Result:
    formatted = FormattedRecords.of(call)
    found = suspicions(formatted.records.watched(), call.covariates or formatted.covariate_names())
    return [
        asdict(one) | {"looks_leaked": one.looks_leaked, "warning": one.warning} for one in found
    ]
