"""Long-term scenarios."""

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Category, Columns, Floats
from carew_udfs.errors import InputError, suggestion
from carew_udfs.forecasting.pipe_forecasts import forecast_model
from carew_udfs.planning.ageing import growth
from carew_udfs.planning.scenario_ranges import LEVEL_YEARS, Doubt, ranged_scenarios
from carew_udfs.planning.scenarios import Mains
from carew_udfs.records.histories import Horizon, Records

from carew_sql.engine.call import Call, Result, stacked
from carew_sql.failures.saved_model import SavedModel
from carew_sql.planning.ageing_mains import AgeingMains
from carew_sql.planning.lifetimes import curves_of
from carew_sql.planning.planning_tables import warn_of_unknown_materials

AGEING_MODELS = ("nhpp", "markov", "poisson")  # their forecasts owe nothing to feedback
RECENT_YEARS = 15
# A smaller yearly growth of the network's failures counts as no ageing.
LEAST_GROWTH = 0.001
OF_FAILURES = ("expected_failures", "failure_rate", "repair_cost")
OF_RENEWAL = ("renewed_km", "renewal_cost", "mean_age_years")


def _new_material(records: Records, asked: str | None) -> str:
    materials, laid = records.category("material"), records.totals["laying_year"]
    if asked is not None and asked not in materials.levels:
        raise InputError(
            f'No pipe has the new_material "{asked}". {suggestion(asked, materials.levels)}'
        )
    recent_km = materials.totals(records.km * (laid > laid.max() - RECENT_YEARS))
    return asked or materials.levels[np.argmax(recent_km)]


def _by_material(pipes: AgeingMains, new_material: int, years: int) -> tuple[Floats, Floats]:
    """pipes × years: the failures of each if it stays, and by age if it is laid anew."""
    log_rates = pipes.ageing.log_rates
    rise = growth(log_rates, pipes.materials.codes, pipes.ages, years, LEVEL_YEARS)
    as_new = np.outer(pipes.records.km, np.exp(log_rates[new_material, :years]))
    return pipes.failures_per_year[:, None] * rise, as_new


def _by_model(
    pipes: AgeingMains, model: SavedModel, material: str, years: int
) -> tuple[Floats, Floats]:
    """The same by a given ageing model, scaled to the forecast's first years."""
    records, horizon = pipes.records, Horizon.after(pipes.records, max(years, LEVEL_YEARS))
    renewed = records.replacing(
        material=Category(np.zeros(len(pipes.stays), np.int64), (material,))
    )
    kept, as_new = (
        forecast_model(model.model, model.fitted, *own).expected_by_step
        for own in ((records, horizon), (renewed, horizon.as_new()))
    )
    level, near = pipes.failures_per_year, np.maximum(kept[:, :LEVEL_YEARS].mean(axis=1), 1e-300)
    return kept[:, :years] * (level / near)[:, None], as_new[:, :years] * level.sum() / near.sum()


def _flat_materials(pipes: AgeingMains, kept: Floats) -> list[str]:
    """Those that have a tenth of the failures or more, and whose failures do not grow."""
    first, last = (pipes.materials.totals(kept[:, year]) for year in (0, -1))
    is_flat = (last < first * (1 + LEAST_GROWTH) ** (kept.shape[1] - 1)) & (
        first > first.sum() / 10
    )
    return [pipes.materials.levels[code] for code in np.flatnonzero(is_flat)]


def _withheld(columns: Columns, starts: tuple[str, ...]) -> Columns:
    """The columns, with nulls in those whose names start so."""
    return {
        name: np.full(len(values), np.nan) if name.startswith(starts) else values
        for name, values in columns.items()
    }


def renewal_scenarios(call: Call) -> Result:
    given = None if call.ageing_model is None else SavedModel.of(call.ageing_model, *AGEING_MODELS)
    pipes = AgeingMains.of(call, call.years)
    records, materials = pipes.records, pipes.materials
    material = _new_material(records, call.new_material)
    new = materials.levels.index(material)
    if given is None:
        kept, as_new = _by_material(pipes, new, call.years)
        how = "Each material ages on its own curve"
    else:
        kept, as_new = _by_model(pipes, given, material, call.years)
        how = f"Pipes age by {given.model.name}"
    assumed = (
        f"{how}, and new pipes are {material}. "
        f"Each pipe starts from its {pipes.model_name} forecast."
    )

    warn_of_unknown_materials(call, "methods", "materials", pa.chunked_array([materials.levels]))
    codes = np.append(materials.codes, [new] * call.years)
    lifetimes = curves_of(call.lifetimes, Category(codes, materials.levels))
    mains = Mains(records.km, pipes.ages, *pipes.costs(call), kept, as_new, lifetimes)
    doubt = Doubt(pipes.ageing, materials.codes, new)
    found = ranged_scenarios(mains, doubt, call.renewal_rate, call.annual_budget)

    notes, totals = dict.fromkeys(found, assumed), kept.sum(axis=0)
    if given is None and (lack := pipes.lack_of_records):
        found = {name: _withheld(columns, OF_FAILURES) for name, columns in found.items()}
        found["hold_failure_rate"] = _withheld(found["hold_failure_rate"], OF_RENEWAL)
        advice = "No failures are forecast, nor a budget to hold them. Plan by the policy herz."
        notes = dict.fromkeys(found, f"{lack} {advice}")
    elif totals[-1] < totals[0] * (1 + LEAST_GROWTH) ** (call.years - 1):
        found["hold_failure_rate"] = _withheld(found["hold_failure_rate"], OF_RENEWAL)
        flat = (
            "The records show no ageing, which is unlikely to hold for decades, so no budget "
            "is given for holding the failure rate. Plan by the policy herz."
        )
        notes = dict.fromkeys(found, f"{assumed} {flat}")
    else:
        if names := " or ".join(_flat_materials(pipes, kept)):
            caution = f"The records show no ageing of {names}, so plan for the high end of a range."
            notes = dict.fromkeys(found, f"{assumed} {caution}")
        if found["hold_failure_rate"]["expected_failures"].max() > 1.001 * totals[0]:
            notes["hold_failure_rate"] += f" Renewal with {material} cannot always hold the rate."
    years = Horizon.after(records, call.years).years
    return stacked(
        columns | {"year": years, "notes": notes[name], "policy": name}
        for name, columns in found.items()
    )
