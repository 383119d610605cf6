"""Forecasts failures from a saved model."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from carew_udfs.forecasting import reasons
from carew_udfs.forecasting.pipe_forecasts import Forecast, forecast_model
from carew_udfs.forecasting.totals import YearVariation, group_totals
from carew_udfs.records.histories import Horizon, years_after
from carew_udfs.records.strata import Strata

from carew_sql.engine.call import Call, Result, stacked
from carew_sql.failures.formatted_records import FormattedRecords
from carew_sql.failures.saved_model import SavedModel


@dataclass(frozen=True)
class Run:
    """A forecast, with the model and the records that it was made from."""

    saved: SavedModel
    formatted: FormattedRecords
    years: float
    found: Forecast

    @property
    def pipe_ids(self) -> pa.ChunkedArray:
        return self.formatted.inventory.pipe_ids.take(self.found.records.pipes)

    def period(self, start: float, end: float) -> dict[str, Any]:
        """Return the dates of the period from `start` to `end` years after the records end."""
        last = self.formatted.records_to
        return {
            "period_from": years_after(last, start) + timedelta(1),
            "period_to": years_after(last, min(end, self.years)),
        }


def _run(call: Call, tail_count: int = 0) -> Run:
    saved, years = SavedModel.of(call.model), call.years
    formatted = saved.formatted(call)
    records = formatted.records
    horizon = Horizon.after(records, years, seed=call.seed, draws=call.draws, tail_count=tail_count)
    found = forecast_model(saved.model, saved.fitted, records, horizon)
    for sentence in saved.differences(records):
        found.notes[sentence] = np.ones(len(found.records), bool)
    return Run(saved, formatted, years, found)


def forecast(call: Call) -> Result:
    run = _run(call)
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


def forecast_reasons(call: Call) -> Result:
    run = _run(call)
    texts = reasons.forecast_reasons(run.saved.fitted, run.found)
    return {"pipe_id": run.pipe_ids, "reasons": texts}


def forecast_totals(call: Call) -> Result:
    run = _run(call)
    years = run.found.horizon.years
    divisions = [Strata(column) for column in call.group_by or ()] or [Strata()]
    groupings = {division.column: division.of(run.found.records) for division in divisions}
    variation = YearVariation.of(run.formatted.records) if call.year_variation else None
    periods = (
        [slice(n, n + 1) for n in range(len(years))] if call.per_year else [slice(0, len(years))]
    )
    counts = {sentence: pipes.sum() for sentence, pipes in run.found.notes.items()}
    notes = [f"{n:,} of {len(run.pipe_ids):,} pipes: {text}" for text, n in counts.items() if n]
    return stacked(
        group_totals(run.found, groups, steps, variation)
        | run.period(steps.start, steps.stop)
        | {"year": years[steps.start] if call.per_year else None, "grouped_by": column}
        | {"notes": "\n".join(notes) or None}
        for column, groups in groupings.items()
        for steps in periods
    )


def failure_distribution(call: Call) -> Result:
    run, counts = _run(call, tail_count=call.max_count + 1), np.arange(call.max_count + 1)
    return {
        "pipe_id": run.pipe_ids.take(np.repeat(np.arange(len(run.pipe_ids)), len(counts))),
        "failure_count": np.tile(counts, len(run.pipe_ids)),
        "probability": run.found.chances().ravel(),
    }
