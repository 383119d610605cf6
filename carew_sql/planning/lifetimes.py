"""The lifetimes of cohorts, by Herz's curve."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Category
from carew_udfs.errors import InputError
from carew_udfs.planning import herz
from carew_udfs.records.histories import DAYS_PER_YEAR

from carew_sql.engine.call import Call, Result, stacked
from carew_sql.engine.user_tables import category
from carew_sql.failures.formatted_records import Window
from carew_sql.planning.planning_tables import (
    Assets,
    distinct_by,
    or_default,
    run_sql,
)

LIVES = ("life_100_years", "life_50_years", "life_10_years")
LEAST_REMOVALS = 20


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


def curves_of(lifetimes: pa.Table | None, materials: Category) -> herz.Herz:
    curves, found = _curves(lifetimes), np.ones((len(materials.levels), 3))
    for code in np.unique(materials.codes):
        material = materials.levels[code]
        if (curve := curves.get(material.upper(), curves.get(None))) is None:
            raise InputError(
                f"The lifetimes table has no row for {material}. Add one, or one with no material."
            )
        found[code] = curve
    return herz.Herz(*found[materials.codes].T)


def herz_survival(call: Call) -> Result:
    ages = np.arange(call.years + 1.0)
    curves = {
        material: herz.Herz(*np.array(own)[:, None])
        for material, own in _curves(call.lifetimes).items()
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


def _recorded(removals: pa.ChunkedArray, given: Window) -> tuple[date, date]:
    """The whole years in which removals were recorded, inferred as a log's window is."""
    is_rough = dict.fromkeys(("is_year_only", "is_month_only"), pa.repeat(False, len(removals)))
    log = pa.table({"failed_on": removals} | is_rough)
    [found] = run_sql("inferred_window", dated_failures=log, given_window=given.table()).to_pylist()
    first, last = (found[end] or date.today() for end in ("records_from", "records_to"))
    return (
        given.records_from or date(first.year, 1, 1),
        given.records_to or min(date(last.year, 12, 31), date.today()),
    )


def herz_lifetimes(call: Call) -> Result:
    filled = Assets.of(call.pipes, date.today()).filled
    if filled["removed_on"].null_count == len(filled):
        raise InputError(
            "No pipe has a removed_on, so no lifetime can be fitted. Give expert lifetimes instead."
        )
    first, last = _recorded(
        filled["removed_on"].drop_null(), Window(call.records_from, call.records_to)
    )
    laid, removed = (filled[name].to_numpy() for name in ("installed_on", "removed_on"))
    entry, leaving = (
        (day - laid).astype(np.float64).clip(0) / DAYS_PER_YEAR
        for day in (np.datetime64(first), np.fmin(removed, np.datetime64(last)))
    )
    is_removed = (removed <= np.datetime64(last)) & (leaving > call.resistance_years)
    materials, rows = category(filled["material"]), []
    for code, material in enumerate([*materials.levels, None]):
        own = (leaving > entry) & ((materials.codes == code) | (material is None))
        if (count := int(is_removed[own].sum())) >= LEAST_REMOVALS:
            curve = herz.fitted(entry[own], leaving[own], is_removed[own], call.resistance_years)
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
                    "records_from": first,
                    "records_to": last,
                }
            )
    if not rows:
        raise InputError(
            f"Only {count} pipes were removed from {first} to {last}, and a fit needs "
            f"{LEAST_REMOVALS}. Give expert lifetimes instead."
        )
    return rows
