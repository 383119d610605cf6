"""How well a saved model fits the records, for any model that can say."""

from datetime import date
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Columns, sum_by
from carew_udfs.errors import InputError
from carew_udfs.failures.catalogue import MODELS
from carew_udfs.failures.forecasting import fitted_pipe_years
from scipy import special

from carew_sql.arguments import LastDay
from carew_sql.functions import Result
from carew_sql.saved_model import SavedModel

__all__ = ["cross_validation", "fitted_years", "likelihood_ratio_test"]

WITH_FITTED_VALUES = [model.name for model in MODELS if model.fitted]


def fitted_years(model: pa.Table, **tables: pa.Table | None) -> Result:
    saved = SavedModel.of(model, *WITH_FITTED_VALUES)
    workspace = saved.workspace(**tables)
    table = fitted_pipe_years(saved.model, saved.fitted, workspace.records)
    return table | {"pipe_id": workspace.inventory.pipe_ids.take(table["pipe_id"])}


def likelihood_ratio_test(smaller: pa.Table, larger: pa.Table) -> Result:
    few, many = sorted(
        map(SavedModel.of, (smaller, larger)), key=lambda m: m.fitted.parameter_count
    )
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
    if freedom == 0 or chi2 < -1e-3:
        raise InputError(
            "Neither model is a special case of the other, so this test does not apply. "
            "Compare their aic."
        )
    p_value = special.chdtrc(freedom, max(chi2, 0))
    if few.model != many.model and freedom == 1 and chi2 > 1e-9:
        p_value /= 2  # α = 0 is on the edge of what α can be
    return [{"chi2": max(chi2, 0), "degrees_of_freedom": freedom, "p_value": p_value}]


def cross_validation(
    model: pa.Table,
    split: Literal["laying_year", "observation_year"],
    train_to: LastDay = None,
    **tables: pa.Table | None,
) -> Result:
    saved = SavedModel.of(model, *WITH_FITTED_VALUES)
    records = saved.workspace(**tables).records
    first, last = records.source.records_from, records.source.records_to
    last_year = train_to.year if train_to else (first.year + last.year) // 2
    if split == "laying_year":
        training = records.where(records.totals["laying_year"] % 2 == 1)
    else:
        training = records.until(min(date(last_year, 12, 31), last))
    table = fitted_pipe_years(saved.model, saved.refitted(training), records)
    laid_in_odd_year = (table["year"] - table["age_years"]) % 2 == 1
    is_training = laid_in_odd_year if split == "laying_year" else table["year"] <= last_year
    if is_training.all():
        raise InputError(
            f"The split by {split} leaves nothing to validate on. Try the other split."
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
