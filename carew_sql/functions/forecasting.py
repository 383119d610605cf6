"""Forecasts from a saved model."""

from datetime import timedelta

import pyarrow as pa
from carew_udfs.failures.forecasting import forecast_model
from carew_udfs.failures.records import years_after

from carew_sql.arguments import Years
from carew_sql.functions import Result
from carew_sql.saved_model import SavedModel

__all__ = ["forecast"]


def forecast(model: pa.Table, years: Years, pipes: pa.Table, failures: pa.Table | None) -> Result:
    saved = SavedModel.of(model)
    workspace = saved.workspace(pipes, failures)
    found = forecast_model(saved.model, saved.fitted, workspace.records, years)
    low, median, high = found.quantiles().T
    return {
        "pipe_id": workspace.inventory.pipe_ids.take(found.records.pipes),
        "expected_failures": found.expected,
        "failure_rate_per_km_year": found.rate_per_km_year,
        "failure_probability": found.probability,
        "failures_p05": low,
        "failures_p50": median,
        "failures_p95": high,
        "period_from": workspace.records_to + timedelta(1),
        "period_to": years_after(workspace.records_to, years),
        "note": found.note_of_each(),
    }
