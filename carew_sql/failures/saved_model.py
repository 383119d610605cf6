"""Saves a fitted model as one row of plain values, and reads it back."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError
from carew_udfs.estimation.fitting import FittedModel, fit_model
from carew_udfs.records.contract import Model
from carew_udfs.records.histories import Records

from carew_sql.engine.call import Call
from carew_sql.engine.user_tables import UserTable
from carew_sql.failures.fit_notes import fit_notes
from carew_sql.failures.formatted_records import FormattedRecords, Window
from carew_sql.failures.inventory import INPUT_TABLES, Inventory
from carew_sql.failures.models import further_tables, model_named, model_options

FORMAT_VERSION = 2
FORMAT_WITHOUT_LININGS = 1  # earlier releases can read such a model


def model_row(
    model: Model,
    fitted: FittedModel,
    formatted: FormattedRecords,
    failure_type: str | None,
    options: Any,
) -> dict[str, Any]:
    """Build the row that a fit_ function returns: a summary of the fit, and its parameters."""
    records = formatted.records
    pipes_used = len(records.watched())
    failures_used = int(records.failure_count.sum())
    arguments = {
        "covariates": fitted.covariates,
        "strata": fitted.strata.column,
        "missing_years": list(formatted.asked.missing_years),
        "failure_type": failure_type,
        **asdict(options),
    }
    log_likelihood = fitted.log_likelihood
    return {
        "model": model.name,
        "records_from": formatted.records_from,
        "records_to": formatted.records_to,
        "arguments": json.dumps(arguments, ensure_ascii=False),
        "pipes_used": pipes_used,
        "pipes_skipped": len(records) - pipes_used,
        "failures_used": failures_used,
        "failures_skipped": len(formatted.inventory.failures) - failures_used,
        "stratum_count": len(fitted.fits),
        "parameter_count": fitted.parameter_count,
        "log_likelihood": log_likelihood,
        "aic": None if log_likelihood is None else 2 * (fitted.parameter_count - log_likelihood),
        "converged": True,  # a fit that does not converge is an error
        "iterations": max(fit.iterations for fit in fitted.fits.values()),
        "notes": "\n".join(fit_notes(formatted) + fitted.notes) or None,
        "format_version": FORMAT_VERSION if fitted.linings else FORMAT_WITHOUT_LININGS,
        "parameters": json.dumps(fitted.to_json(), ensure_ascii=False, allow_nan=False),
    }


@dataclass(frozen=True)
class SavedModel:
    """A fitted model read from its row, with the record window and arguments of its fit."""

    model: Model
    fitted: FittedModel
    window: Window
    arguments: dict[str, Any]
    row: UserTable

    @classmethod
    def of(cls, table: pa.Table, *kinds: str) -> "SavedModel":
        """Read a model row. With `kinds`, it must be of one of those models."""
        row = UserTable("model", table)
        if "parameters" not in row or "format_version" not in row:
            raise InputError(
                "That table is not a model. Make one with, for example: "
                "create table m as from fit_nhpp()."
            )
        if len(row) != 1:
            raise InputError(
                f"A model is one row, and this table has {len(row)}. Pass just one, such "
                f"as a view of mart.models where is_selected."
            )
        if (version := row.floats("format_version")[0]) > FORMAT_VERSION:
            raise InputError(
                f"This model has format {version:g}, and this carew-sql reads up to "
                f"{FORMAT_VERSION}. Upgrade carew-sql, or fit the model again."
            )
        model = model_named(str(row.text("model")[0]))
        if kinds and model.name not in kinds:
            raise InputError(
                f"This function is for a model from fit_{' or fit_'.join(kinds)}, "
                f"and this one is from fit_{model.name}."
            )
        try:
            fitted = FittedModel.from_json(json.loads(str(row.text("parameters")[0])))
            arguments = json.loads(str(row.text("arguments")[0]))
        except (ValueError, KeyError, TypeError):
            raise InputError(
                "The model's parameters are damaged, perhaps cut short by a spreadsheet. "
                "Fit it again, and keep it in DuckDB or Parquet."
            ) from None
        first, last = (row.dates(end, "01-01")[0].as_py() for end in ("records_from", "records_to"))
        window = Window(first, last, tuple(arguments["missing_years"]))
        return cls(model, fitted, window, arguments, row)

    def formatted(self, call: Call, refits: bool = False) -> FormattedRecords:
        """Format the call's tables for the model's record window, and warn of unused ones."""
        tables = call.given(*INPUT_TABLES)
        read = further_tables(self.model) if refits else self.model.forecast_tables
        for name in INPUT_TABLES:
            if tables.get(name) is not None and name not in ("pipes", "failures", *read):
                call.warn(f"This {self.model.name} model does not use the {name} table here.")
        inventory = Inventory.of(failure_type=self.arguments["failure_type"], **tables)
        return FormattedRecords(inventory, self.window).require_whole_window()

    def differences(self, records: Records) -> list[str]:
        """Return warnings if these records have fewer pipes or failures than the fit relied on."""
        pipes, failures = len(records.watched()), int(records.failure_count.sum())
        pipes_used, failures_used = (
            int(self.row.floats(name)[0]) for name in ("pipes_used", "failures_used")
        )
        if pipes >= pipes_used and failures < 0.9 * failures_used:
            return [
                f"Only {failures} failures match these pipes, and the fit had {failures_used}: "
                "check the failures table."
            ]
        if self.model.has_neighbours and pipes < pipes_used:
            return [
                f"The fit had {pipes_used} pipes, and only these {pipes} now count as neighbours: "
                "filter the forecast, not its pipes."
            ]
        return []

    def refitted(self, records: Records) -> FittedModel:
        """Fit the model again with the same arguments, on other records."""
        own = {field.name: self.arguments[field.name] for field in fields(self.model.options)}
        strata, options = self.fitted.strata.column, model_options(self.model, own)
        return fit_model(self.model, records, self.fitted.covariates, strata, options)
