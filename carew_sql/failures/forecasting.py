"""Forecasts from a saved model."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from carew_udfs.forecasting.pipe_forecasts import Forecast, forecast_model
from carew_udfs.forecasting.reasons import reasons
from carew_udfs.forecasting.totals import YearVariation, group_totals
from carew_udfs.records.histories import Horizon, years_after
from carew_udfs.records.strata import Strata
from pydantic import Field, validate_call

from carew_sql.engine.argument_checks import Names, Seed, Years
from carew_sql.engine.results import Result, stacked
from carew_sql.failures.formatted_records import FormattedRecords
from carew_sql.failures.saved_model import SavedModel

__all__ = ["failure_distribution", "forecast", "forecast_reasons", "forecast_totals"]


@dataclass(frozen=True)
class Run:
    saved: SavedModel
    workspace: FormattedRecords
    years: float
    found: Forecast

    @property
    def pipe_ids(self) -> pa.ChunkedArray:
        return self.workspace.inventory.pipe_ids.take(self.found.records.pipes)

    def period(self, start: float, end: float) -> dict[str, Any]:
        """From and to so many years after the records."""
        last = self.workspace.records_to
        return {
            "period_from": years_after(last, start) + timedelta(1),
            "period_to": years_after(last, min(end, self.years)),
        }


@validate_call(config={"arbitrary_types_allowed": True})
def _run(
    model: pa.Table,
    years: Years,
    seed: Seed = 0,
    draws: Annotated[int, Field(gt=0, le=100_000)] = 200,
    tail_count: int = 0,
    **tables: pa.Table | None,
) -> Run:
    saved = SavedModel.of(model)
    workspace = saved.workspace(**tables)
    records = workspace.records
    horizon = Horizon.after(records, years, seed=seed, draws=draws, tail_count=tail_count)
    found = forecast_model(saved.model, saved.fitted, records, horizon)
    for sentence in saved.differences(records):
        found.notes[sentence] = np.ones(len(found.records), bool)
    return Run(saved, workspace, years, found)


def forecast(**arguments: Any) -> Result:
    run = _run(**arguments)
    low, median, high = run.found.quantiles().T
    return run.period(0, run.years) | {
        "pipe_id": run.pipe_ids,
        "expected_failures": run.found.expected,
        "failure_rate_per_km_year": run.found.rate_per_km_year,
        "failure_probability": run.found.probability,
        "failures_p05": low,
        "failures_p50": median,
        "failures_p95": high,
        "notes": run.found.note_of_each(),
    }


def forecast_reasons(**arguments: Any) -> Result:
    run = _run(**arguments)
    fitted, found = run.saved.fitted, run.found
    covariates = [name for name in (*fitted.covariates, fitted.strata.column) if name]
    texts = reasons(run.workspace.records, found.records, found.rate_per_km_year, covariates)
    return {"pipe_id": run.pipe_ids, "reasons": texts}


def forecast_totals(
    per_year: bool, year_variation: bool, group_by: Names | None = None, **arguments: Any
) -> Result:
    run = _run(**arguments)
    years = run.found.horizon.years
    divisions = [Strata(column) for column in group_by or ()] or [Strata()]
    groupings = {division.column: division.of(run.found.records) for division in divisions}
    variation = YearVariation.of(run.workspace.records) if year_variation else None
    periods = [slice(n, n + 1) for n in range(len(years))] if per_year else [slice(0, len(years))]
    counts = {sentence: pipes.sum() for sentence, pipes in run.found.notes.items()}
    notes = [f"{n:,} of {len(run.pipe_ids):,} pipes: {text}" for text, n in counts.items() if n]
    return stacked(
        group_totals(run.found, groups, steps, variation)
        | run.period(steps.start, steps.stop)
        | {"year": years[steps.start] if per_year else None, "grouped_by": column}
        | {"notes": "\n".join(notes) or None}
        for column, groups in groupings.items()
        for steps in periods
    )


def failure_distribution(
    max_count: Annotated[int, Field(ge=0, le=1000)], **arguments: Any
) -> Result:
    run, counts = _run(tail_count=max_count + 1, **arguments), np.arange(max_count + 1)
    return {
        "pipe_id": run.pipe_ids.take(np.repeat(np.arange(len(run.pipe_ids)), len(counts))),
        "failure_count": np.tile(counts, len(run.pipe_ids)),
        "probability": run.found.chances().ravel(),
    }
