"""Implements the SQL functions that apply only to certain kinds of model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from carew_udfs.arrays import Columns
from carew_udfs.errors import InputError, suggestion
from carew_udfs.forecasting.lined_forecasts import step_factors
from carew_udfs.forecasting.pipe_forecasts import each_stratum, forecast_model
from carew_udfs.models import markov, nhpp, phm
from carew_udfs.models.mailhot.profile_intervals import profile_intervals
from carew_udfs.models.markov.renewal_hypotheses import renewal_scenarios
from carew_udfs.models.phm.kaplan_meier import survival_curves
from carew_udfs.models.poisson import category_rates as cells
from carew_udfs.records.contract import Parameters
from carew_udfs.records.histories import DAYS_PER_YEAR, Horizon, Records
from carew_udfs.records.linings import has_linings

from carew_sql.engine.call import Call, Result, stacked
from carew_sql.engine.user_tables import UserTable
from carew_sql.failures.saved_model import SavedModel

INTENSITIES = {"nhpp": nhpp.intensity, "phm": phm.intensity}


def _strata(call: Call, kind: str) -> Iterator[tuple[str, Parameters, Records]]:
    saved = SavedModel.of(call.model, kind)
    ends = {end: day for end, day in call.given("records_from", "records_to").items() if day}
    saved = replace(saved, window=replace(saved.window, **ends))
    records = saved.fitted.unlined(saved.formatted(call).records).watched()
    if not records.failure_count.any():
        raise InputError(
            "These pipes have no failures in the model's records. Pass the tables that it was "
            "fitted on as pipes and failures."
        )
    for name, parameters, _, part in each_stratum(saved.fitted, records):
        yield name, parameters, part


def poisson_categories(call: Call) -> Result:
    table = stacked(
        cells.categories(parameters, records) | {"stratum": name}
        for name, parameters, records in _strata(call, "poisson")
    )
    km_years = table["exposure_km_years"]
    fitted, seen = (table[name].sum() / km_years.sum() for name in ("predicted", "observed"))
    return table | {
        "rate_ratio": table["failure_rate_per_km_year"] / fitted,
        "observed_rate_ratio": table["observed"] / km_years / seen,
    }


def poisson_goodness_of_fit(call: Call) -> Result:
    return [
        cells.goodness_of_fit(cells.categories(own, records), len(own["coefficients"]))
        | {"stratum": name}
        for name, own, records in _strata(call, "poisson")
    ]


def phm_survival(call: Call) -> Result:
    return stacked(
        survival_curves(parameters, part, records) | {"stratum": f"{name}, {part}"}
        for name, parameters, records in _strata(call, "phm")
        for part in parameters["parts"]
    )


def intensity(call: Call) -> Result:
    saved = SavedModel.of(call.model, *INTENSITIES)
    formatted = saved.formatted(call)
    if saved.model.name == "phm" and call.at_date and call.at_date < formatted.records_to:
        raise InputError(
            f"A PHM model's hazard starts from the end of its records, {formatted.records_to}. "
            "Give that at_date, or a later one."
        )
    records = formatted.records
    days = ((call.at_date or formatted.records_to) - formatted.records_to).days - (
        0 if saved.model.name == "phm" else 0.5
    )
    ages = records.totals["age_at_end_years"] + days / DAYS_PER_YEAR
    in_service = (ages > 0) & (ages < records.totals["age_at_removal_years"])
    records, ages = records.where(in_service), ages[in_service]
    per_year = np.zeros(len(records))
    for _, parameters, members, part in each_stratum(saved.fitted, saved.fitted.unlined(records)):
        per_year[members] = INTENSITIES[saved.model.name](parameters, part, ages[members])
    if saved.fitted.linings is not None and has_linings(records):
        day = replace(Horizon.after(records, 1), ages=ages[:, None] + [0, 1 / DAYS_PER_YEAR])
        unlined = per_year[:, None] / DAYS_PER_YEAR
        per_year *= step_factors(saved.fitted.linings, records, day, unlined)[:, 0]
    return {
        "pipe_id": formatted.inventory.pipe_ids.take(records.pipes),
        "age_years": ages,
        "failures_per_year": per_year,
        "failure_rate_per_km_year": per_year / records.km,
    }


def mailhot_profile(call: Call) -> Result:
    return [
        row | {"stratum": name}
        for name, parameters, records in _strata(call, "mailhot")
        for row in profile_intervals(parameters, records)
    ]


def markov_grades(call: Call) -> Result:
    def grades(parameters: Parameters) -> Columns:
        ages = np.arange(1.0, call.max_age_years + 1)
        chances, rate = markov.curve_of(parameters).surviving(ages)
        count = chances.shape[1]
        return {
            "age_years": np.repeat(ages, count),
            "grade": np.tile(np.arange(1, count + 1), len(ages)),
            "probability": chances.ravel(),
            "failure_rate_per_km_year": np.repeat(rate, count),
        }

    fits = SavedModel.of(call.model, "markov").fitted.fits
    return stacked(grades(fit.parameters) | {"stratum": name} for name, fit in fits.items())


def markov_scenarios(call: Call) -> Result:
    saved = SavedModel.of(call.model, "markov")
    formatted = saved.formatted(call)
    whole = Horizon.after(formatted.records, call.years)
    stays = (whole.origins > 0) & (whole.years_in_service > call.years - 1e-9)
    if not stays.any():
        raise InputError("No pipe is in service throughout these years. Check the pipes table.")
    records, horizon = formatted.records.where(stays), whole[stays]
    kept, as_new = (
        forecast_model(saved.model, saved.fitted, records, own).expected_by_step
        for own in (horizon, horizon.as_new())
    )
    is_target = np.ones(len(records), bool)
    if call.targets is not None:
        ids = UserTable("targets", call.targets).ids("pipe_id")
        numbers = formatted.inventory.numbers(ids)
        if numbers.null_count:
            first = str(ids.filter(numbers.is_null())[0])
            call.warn(
                f'{numbers.null_count:,} of the targets are no pipes, such as "{first}". '
                + suggestion(first, formatted.inventory.pipe_ids.to_pylist())
            )
        is_target = np.isin(records.pipes, numbers.drop_null().to_numpy())
    rates = np.take(call.renewal_rate, np.arange(call.years), mode="clip")
    found = renewal_scenarios(records.km, horizon.origins, kept, as_new, is_target, rates)
    note = None
    if any(term.std_error is None for fit in saved.fitted.fits.values() for term in fit.terms):
        note = (
            "The data do not settle the whole curve, so the failures of renewed pipes are a guess."
        )
    shared = {"year": horizon.years, "notes": note}
    return stacked(table | shared | {"hypothesis": name} for name, table in found.items())
