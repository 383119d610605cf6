"""Long-term scenarios, and the lifetimes of cohorts."""

from datetime import date
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Category, Floats
from carew_udfs.errors import InputError, suggestion
from carew_udfs.failures import nhpp
from carew_udfs.failures.contract import Model
from carew_udfs.failures.fitting import FittedModel, fit_model
from carew_udfs.failures.forecasting import forecast_model
from carew_udfs.failures.records import DAYS_PER_YEAR, Horizon, Records
from carew_udfs.planning import herz
from carew_udfs.planning.scenarios import Mains, policies, scenario
from pydantic import Field

from carew_sql.arguments import FirstDay, LastDay, Rate
from carew_sql.functions import Result, stacked
from carew_sql.planning_tables import (
    USUAL_DIAMETER_MM,
    Assets,
    distinct_by,
    methods_of,
    or_default,
    repair_costs_of,
    run_sql,
)
from carew_sql.saved_model import SavedModel
from carew_sql.tables import category

__all__ = ["herz_lifetimes", "herz_survival", "renewal_scenarios"]

AGEING_MODELS = ("nhpp", "markov", "poisson")  # their forecasts owe nothing to feedback
LIVES = ("life_100_years", "life_50_years", "life_10_years")
LEVEL_YEARS, RECENT_YEARS, LEAST_REMOVALS = 5, 15, 20


def _curves(lifetimes: pa.Table | None) -> dict[str | None, tuple[float, float, float]]:
    table = or_default("lifetimes", lifetimes).optional("material")
    materials = distinct_by(
        pa.table({"material": pc.utf8_upper(table.text("material"))}), "lifetimes", "material"
    )
    lives = zip(*(table.amounts(name).tolist() for name in LIVES), strict=True)
    return {
        material: herz.from_lives(*own)
        for material, own in zip(materials["material"].to_pylist(), lives, strict=True)
    }


def _lifetimes(lifetimes: pa.Table | None, materials: Category) -> herz.Herz:
    curves, found = _curves(lifetimes), np.ones((len(materials.levels), 3))
    for code in np.unique(materials.codes):
        material = materials.levels[code]
        if (curve := curves.get(material.upper(), curves.get(None))) is None:
            raise InputError(
                f"The lifetimes table has no row for {material}. Add one, or one with no material."
            )
        found[code] = curve
    return herz.Herz(*found[materials.codes].T)


def herz_survival(
    lifetimes: pa.Table | None, years: Annotated[int, Field(gt=0, le=1000)]
) -> Result:
    ages = np.arange(years + 1.0)
    curves = {
        material: herz.Herz(*np.array(own)[:, None]) for material, own in _curves(lifetimes).items()
    }
    return stacked(
        {
            "material": material,
            "age_years": ages,
            "survival": np.exp(own.log_survival(ages)),
            "renewal_rate": own.renewed_share(ages),
        }
        for material, own in curves.items()
    )


def herz_lifetimes(
    pipes: pa.Table,
    resistance_years: Annotated[float, Field(ge=0)],
    records_from: FirstDay = None,
    records_to: LastDay = None,
) -> Result:
    filled = Assets.of(pipes, date.today()).filled
    if filled["removed_on"].null_count == len(filled):
        raise InputError(
            "No pipe has a removed_on, so no lifetime can be fitted. Give expert lifetimes instead."
        )
    first = records_from or date(pc.min(filled["removed_on"]).as_py().year, 1, 1)
    last = records_to or min(date(pc.max(filled["removed_on"]).as_py().year, 12, 31), date.today())
    laid, removed = (filled[name].to_numpy() for name in ("installed_on", "removed_on"))
    entry, leaving = (
        (day - laid).astype(np.float64).clip(0) / DAYS_PER_YEAR
        for day in (np.datetime64(first), np.fmin(removed, np.datetime64(last)))
    )
    is_removed = (removed <= np.datetime64(last)) & (leaving > resistance_years)
    materials, rows = category(filled["material"]), []
    for code, material in enumerate([*materials.levels, None]):
        own = (leaving > entry) & ((materials.codes == code) | (material is None))
        if (count := int(is_removed[own].sum())) >= LEAST_REMOVALS:
            curve = herz.fitted(entry[own], leaving[own], is_removed[own], resistance_years)
            lives = dict(
                zip(LIVES, (float(curve.life(share)) for share in (1, 0.5, 0.1)), strict=True)
            )
            rows.append(
                lives
                | {
                    "material": material,
                    "herz_a": float(curve.a),
                    "herz_b": float(curve.b),
                    "pipe_count": own.sum(),
                    "removed_count": count,
                }
            )
    if not rows:
        raise InputError(
            f"Only {count} pipes were removed from {first} to {last}, and a fit needs "
            f"{LEAST_REMOVALS}. Give expert lifetimes instead."
        )
    return rows


def _new_material(records: Records, asked: str | None) -> str:
    materials, laid = records.category("material"), records.totals["laying_year"]
    if asked is not None and asked not in materials.levels:
        raise InputError(
            f'No pipe has the new_material "{asked}". {suggestion(asked, materials.levels)}'
        )
    return (
        asked
        or materials.levels[
            np.argmax(materials.totals(records.km * (laid > laid.max() - RECENT_YEARS)))
        ]
    )


def _costs(
    pipes: pa.Table, methods: pa.Table | None, repair_costs: pa.Table | None
) -> tuple[Floats, Floats]:
    """Of laying a metre anew, by the method that lasts longest; and of one repair."""
    options = run_sql("pipe_options", planned_pipes=pipes, methods=methods_of(methods)).sort_by(
        "life_years"
    )
    per_m = np.full(len(pipes), np.nan)
    per_m[options["pipe_id"].to_numpy()] = options["cost_per_m"].to_numpy()
    if np.isnan(per_m).any():
        raise InputError("No method suits some pipes. Add one for all materials from diameter 0.")
    repairs = repair_costs_of(repair_costs)
    band = np.searchsorted(repairs["from_diameter_mm"], pipes["diameter_mm"], "right") - 1
    return per_m, repairs["repair_cost"].to_numpy()[band]


def renewal_scenarios(
    model: pa.Table,
    years: Annotated[int, Field(gt=0, le=200)],
    renewal_rate: Rate,
    ageing: pa.Table | None,
    lifetimes: pa.Table | None,
    methods: pa.Table | None,
    repair_costs: pa.Table | None,
    new_material: str | None = None,
    **tables: Any,
) -> Result:
    saved = SavedModel.of(model)
    workspace = saved.workspace(**tables)
    whole = Horizon.after(workspace.records, years)
    stays = (whole.origins > 0) & np.isinf(workspace.records.totals["age_at_removal_years"])
    if not stays.any():
        raise InputError("No pipe stays in service after the records. Check the pipes table.")
    records, horizon = workspace.records.where(stays), whole[stays]

    slow = saved if ageing is None else SavedModel.of(ageing, *AGEING_MODELS)
    kind, fitted = slow.model, slow.fitted
    if kind.name not in AGEING_MODELS:
        kind, fitted = (
            nhpp.MODEL,
            fit_model(nhpp.MODEL, workspace.records, None, None, nhpp.MODEL.options()),
        )
    material = _new_material(records, new_material)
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
        for own in _costs(workspace.select("pipes", columns, "pipe_id"), methods, repair_costs)
    )
    materials = records.category("material")
    codes = np.append(materials.codes, [materials.levels.index(material)] * years)
    curves = _lifetimes(lifetimes, Category(codes, materials.levels))
    mains = Mains(
        records.km, horizon.origins, 1000 * records.km * per_m, repair_cost, kept, as_new, curves
    )
    shared = {"year": horizon.years, "note": " ".join(notes)}
    return stacked(
        scenario(mains, policy) | shared | {"scenario": name}
        for name, policy in policies(mains, renewal_rate).items()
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
