"""Fitting a model, and reading its terms."""

from dataclasses import asdict
from typing import Any

import pyarrow as pa
from carew_udfs.estimation.covariate_choice import EVERY_COLUMN
from carew_udfs.estimation.fitting import fit_model
from carew_udfs.estimation.leaked_covariates import suspicions
from carew_udfs.models.catalogue import model_named

from carew_sql.engine.argument_checks import CalendarYears, FirstDay, LastDay, Names
from carew_sql.engine.results import Result
from carew_sql.failures.formatted_records import FormattedRecords, Window
from carew_sql.failures.inventory import Inventory
from carew_sql.failures.saved_model import SavedModel, model_options, model_row

__all__ = ["coefficients", "fit", "leaked_covariates"]


def fit(
    model: str,
    pipes: pa.Table,
    failures: pa.Table,
    covariates: Names | None = None,
    strata: str | None = None,
    records_from: FirstDay = None,
    records_to: LastDay = None,
    missing_years: CalendarYears | None = None,
    failure_type: str | None = None,
    **own: Any,
) -> Result:
    chosen = model_named(model)
    tables = {name: own.pop(name) for name in chosen.tables}
    options = model_options(chosen, own)
    inventory = Inventory.of(pipes, failures, failure_type, **tables)
    workspace = FormattedRecords(inventory, Window.of(records_from, records_to, missing_years))
    fitted = fit_model(
        chosen, workspace.require_whole_window().records, covariates, strata, options
    )
    if EVERY_COLUMN not in chosen.own_covariates:  # such a model has screened them itself
        names = [name for name in fitted.covariates if workspace.has(name)]
        found = suspicions(workspace.records.watched(), names)
        fitted.notes.extend(one.warning for one in found if one.warning)
    return [model_row(chosen, fitted, workspace, failure_type, options)]


def coefficients(model: pa.Table) -> Result:
    return [
        asdict(term) | {"stratum": f"{stratum}, {term.part}" if term.part else stratum}
        for stratum, fit in SavedModel.of(model).fitted.fits.items()
        for term in fit.terms
    ]


def leaked_covariates(
    pipes: pa.Table,
    failures: pa.Table,
    covariates: Names | None = None,
    records_from: FirstDay = None,
    records_to: LastDay = None,
    missing_years: CalendarYears | None = None,
) -> Result:
    window = Window.of(records_from, records_to, missing_years)
    workspace = FormattedRecords(Inventory.of(pipes, failures), window).require_whole_window()
    found = suspicions(workspace.records.watched(), covariates or workspace.covariate_names())
    return [
        asdict(one) | {"looks_leaked": one.looks_leaked, "warning": one.warning} for one in found
    ]
