"""Long-term scenarios."""

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Category, Floats
from carew_udfs.errors import InputError, suggestion
from carew_udfs.estimation.fitting import FittedModel, fit_model
from carew_udfs.forecasting.pipe_forecasts import forecast_model
from carew_udfs.models import nhpp
from carew_udfs.planning.scenarios import Mains, policies, scenario
from carew_udfs.records.contract import Model
from carew_udfs.records.histories import Horizon, Records

from carew_sql.engine.call import Call, Result, stacked
from carew_sql.failures.saved_model import SavedModel
from carew_sql.planning.lifetimes import curves_of
from carew_sql.planning.planning_tables import (
    USUAL_DIAMETER_MM,
    methods_of,
    repair_costs_of,
    run_sql,
    warn_of_unknown_materials,
)

AGEING_MODELS = ("nhpp", "markov", "poisson")  # their forecasts owe nothing to feedback
LEVEL_YEARS, RECENT_YEARS = 5, 15


def _new_material(records: Records, asked: str | None) -> str:
    materials, laid = records.category("material"), records.totals["laying_year"]
    if asked is not None and asked not in materials.levels:
        raise InputError(
            f'No pipe has the new_material "{asked}". {suggestion(asked, materials.levels)}'
        )
    recent_km = materials.totals(records.km * (laid > laid.max() - RECENT_YEARS))
    return asked or materials.levels[np.argmax(recent_km)]


def _costs(
    pipes: pa.Table, methods: pa.Table | None, repair_costs: pa.Table | None
) -> tuple[Floats, Floats]:
    """Of laying a metre anew, by the method that lasts longest; and of one repair."""
    options = run_sql("pipe_options", planned_pipes=pipes, methods=methods_of(methods))
    options = options.sort_by("life_years")
    per_m = np.full(len(pipes), np.nan)
    per_m[options["pipe_id"].to_numpy()] = options["cost_per_m"].to_numpy()
    if np.isnan(per_m).any():
        raise InputError("No method suits some pipes. Add one for all materials from diameter 0.")
    repairs = repair_costs_of(repair_costs)
    band = np.searchsorted(repairs["from_diameter_mm"], pipes["diameter_mm"], "right") - 1
    return per_m, repairs["repair_cost"].to_numpy()[band]


def renewal_scenarios(call: Call) -> Result:
    saved = SavedModel.of(call.model)
    formatted = saved.formatted(call)
    whole = Horizon.after(formatted.records, call.years)
    stays = (whole.origins > 0) & np.isinf(formatted.records.totals["age_at_removal_years"])
    if not stays.any():
        raise InputError("No pipe stays in service after the records. Check the pipes table.")
    records, horizon = formatted.records.where(stays), whole[stays]

    slow = saved if call.ageing_model is None else SavedModel.of(call.ageing_model, *AGEING_MODELS)
    kind, fitted = slow.model, slow.fitted
    if kind.name not in AGEING_MODELS:
        kind = nhpp.MODEL
        fitted = fit_model(nhpp.MODEL, formatted.records, None, None, nhpp.MODEL.options())
    material = _new_material(records, call.new_material)
    renewed = records.replacing(material=Category(np.zeros(len(stays), np.int64), (material,)))
    kept, as_new = (
        forecast_model(kind, fitted, *own).expected_by_step
        for own in ((records, horizon), (renewed, horizon.as_new()))
    )
    notes = [f"Pipes age by {kind.name}, and new ones are {material}."]
    if fitted is not saved.fitted:
        factors, overall = _level(saved, fitted, kind, records)
        kept, as_new = kept * factors[:, None], as_new * overall
        notes.append(f"Each pipe starts from its {saved.model.name} forecast.")
    if kept[:, -1].sum() <= kept[:, 0].sum():
        notes.append("The model finds no ageing, which is unlikely to hold for decades.")

    columns = f"pipe_id, material, coalesce(diameter_mm, {USUAL_DIAMETER_MM}) as diameter_mm"
    per_m, repair_cost = (
        own[stays]
        for own in _costs(
            formatted.select("pipes", columns, "pipe_id"), call.methods, call.repair_costs
        )
    )
    materials = records.category("material")
    for role, column in (("lifetimes", "material"), ("methods", "materials")):
        warn_of_unknown_materials(call, role, column, pa.chunked_array([materials.levels]))
    codes = np.append(materials.codes, [materials.levels.index(material)] * call.years)
    curves = curves_of(call.lifetimes, Category(codes, materials.levels))
    mains = Mains(
        records.km, horizon.origins, 1000 * records.km * per_m, repair_cost, kept, as_new, curves
    )
    shared = {"year": horizon.years, "notes": " ".join(notes)}
    return stacked(
        scenario(mains, policy) | shared | {"policy": name}
        for name, policy in policies(mains, call.renewal_rate).items()
    )


def _level(
    saved: SavedModel, fitted: FittedModel, kind: Model, records: Records
) -> tuple[Floats, float]:
    """The model's first years over the ageing model's, by pipe and in all. Taking no more than
    those from it keeps a model with feedback from exploding."""
    near = Horizon.after(records, LEVEL_YEARS)
    own = forecast_model(saved.model, saved.fitted, records, near).expected
    slow = forecast_model(kind, fitted, records, near).expected
    return own / np.maximum(slow, 1e-300), float(own.sum() / slow.sum())
