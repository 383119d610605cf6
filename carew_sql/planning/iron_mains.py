"""UtilNets' inputs: what the pipes table has, what the rules fill in, and the coefficients."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.errors import InputError, suggestion
from carew_udfs.planning.iron import Iron
from carew_udfs.records.histories import DAYS_PER_YEAR
from numpy.typing import NDArray

from carew_sql.engine.call import Call
from carew_sql.engine.user_tables import UserTable
from carew_sql.planning.planning_tables import Assets, or_default, this_year

SIZES = ("wall_mm", "depth_m", "trench_width_m")
NUMBERS = (*SIZES, "working_pressure_m", "surge_pressure_m", "surges_per_year")
KINDS = ("iron", "soil", "water", "road_class", "climate", "bedding", "joint")
RULED = ("material", *NUMBERS, *KINDS)
MAY_NOT_BE_ZERO = (
    *SIZES,
    *("soil_friction", "bedding_factor", "tensile_strength_mpa", "rupture_strength_mpa"),
    *("corrosion_spread", "reference_length_m", "outer_pit_exponent", "inner_pit_exponent"),
)
Parameters = dict[str, dict[str, dict[str, float]]]  # by kind, name and parameter


@dataclass(frozen=True)
class IronMains:
    """The cast-iron mains in service."""

    assets: Assets
    pipes: Ints
    first_year: int
    ages: Floats
    inputs: dict[str, NDArray[Any]]  # as text
    is_filled: dict[str, Bools]
    parameters: Parameters

    @property
    def ids(self) -> pa.ChunkedArray:
        return self.assets.inventory.pipe_ids.take(self.pipes)

    @property
    def confidence(self) -> Floats:
        """The weighted share of the inputs that were given."""
        weights = [self.parameters["confidence"][name]["weight"] for name in self.is_filled]
        return np.asarray(1 - np.average(list(self.is_filled.values()), axis=0, weights=weights))

    def iron(self) -> Iron:
        filled, count = self.assets.filled.take(self.pipes), len(self.pipes)
        values = {name: filled[name].to_numpy() for name in ("length_m", "diameter_mm")}
        values |= {
            name: np.full(count, value) for name, value in self.parameters["model"]["all"].items()
        }
        del values["relining_safety_factor"]
        inputs = UserTable(
            "pipes", pa.table({name: pa.array(self.inputs[name], pa.string()) for name in NUMBERS})
        )
        values |= {name: inputs.amounts(name) for name in NUMBERS}
        for kind in KINDS:
            known = self.parameters[kind]
            names, codes = np.unique(
                np.char.lower(self.inputs[kind].astype(str)), return_inverse=True
            )
            for name in sorted(set(names.tolist()) - known.keys()):
                raise InputError(
                    f'UtilNets has no {kind} "{name}". {suggestion(name, known)} Or add its rows '
                    "to iron_parameters; see default_iron_parameters()."
                )
            for parameter in next(iter(known.values())):
                by_name = np.array([known[name][parameter] for name in names.tolist()])
                values[parameter] = by_name[codes]
        for name in MAY_NOT_BE_ZERO:
            if not values[name].all():
                raise InputError(f"UtilNets' {name} must be above 0. Correct it, or make it null.")
        laid = filled["installed_on"].to_numpy()
        for name, column in (("age_protected", "protected_on"), ("age_lined", "lined_on")):
            days = self.assets.inventory.given.optional(column).dates(column, "01-01")
            days = days.take(self.assets.inventory.order).take(self.pipes).to_numpy()
            age = (days - laid).astype(np.float64).clip(0) / DAYS_PER_YEAR
            values[name] = np.where(np.isnat(days), np.inf, age)
        return Iron(**values)


def iron_mains_of(call: Call) -> IronMains:
    year = call.first_year or this_year(call.pipes)
    assets, start = Assets.of(call.pipes, date(year, 1, 1)), np.datetime64(date(year, 1, 1))
    given, filled = assets.inventory.given, assets.filled
    inputs = {
        name: assets.column(name).to_numpy().copy() if name in given else np.full(len(assets), None)
        for name in RULED
    }
    inputs["material"][inputs["material"] == "UNKNOWN"] = None
    is_filled = {name: np.equal(values, np.array(None)) for name, values in inputs.items()}
    _fill(
        call, inputs, pc.year(filled["installed_on"]).to_numpy(), filled["diameter_mm"].to_numpy()
    )
    for name in ("installed_on", "diameter_mm"):
        inputs[name] = filled[name].cast(pa.string()).to_numpy()
        is_filled[name] = (
            pc.not_equal(assets.inventory.pipes[name], filled[name]).fill_null(True).to_numpy()
        )

    laid, removed = (filled[name].to_numpy() for name in ("installed_on", "removed_on"))
    materials = np.char.upper(inputs["material"].astype(str))
    is_iron = np.isin(materials, [name.upper() for name in call.materials])
    pipes = np.flatnonzero(is_iron & (laid < start) & ~(removed < start))
    if not len(pipes):
        known = suggestion("", np.unique(materials).tolist())
        raise InputError(
            f"No pipe in service in {year} has the material {' or '.join(call.materials)}. "
            f"Give your names for cast iron as materials. {known}"
        )
    return IronMains(
        assets,
        pipes,
        year,
        (start - laid[pipes]).astype(np.float64) / DAYS_PER_YEAR,
        {name: values[pipes] for name, values in inputs.items()},
        {name: values[pipes] for name, values in is_filled.items()},
        _parameters(call),
    )


def _fill(call: Call, inputs: dict[str, NDArray[Any]], years: Ints, diameters: Floats) -> None:
    """By the user's rules in their order, then by the default ones."""
    for rules in (call.iron_rules, None):
        table = or_default("iron_rules", rules)
        names = ("from_year", "to_year", "from_diameter_mm", "to_diameter_mm")
        limits = zip(*(table.optional(name).floats(name) for name in names), strict=True)
        for name, value, (first, last, least, most) in zip(
            table.text("input").to_pylist(),
            table.text("value").to_pylist(),
            limits,
            strict=True,
        ):
            if name not in RULED:
                raise InputError(
                    f'A rule is for the input "{name}". {suggestion(str(name), RULED)}'
                )
            is_outside = (years < first) | (years > last) | (diameters < least) | (diameters > most)
            inputs[name][np.equal(inputs[name], np.array(None)) & ~is_outside] = value


def _parameters(call: Call) -> Parameters:
    """The defaults, and over them the user's. A new name needs all of its kind's parameters."""
    found: Parameters = {}
    for position, parameters in enumerate((None, call.iron_parameters)):
        table = or_default("iron_parameters", parameters)
        keys = (pc.utf8_lower(table.text(key)).to_pylist() for key in ("kind", "name", "parameter"))
        for kind, name, parameter, value in zip(*keys, table.amounts("value"), strict=True):
            known = next(iter(found[kind].values())) if kind in found else {}
            if position and parameter not in known:
                hint = suggestion(str(parameter if known else kind), known or found)
                raise InputError(
                    f'The iron_parameters table has a row for "{parameter}" of "{kind}". {hint}'
                )
            found.setdefault(kind, {}).setdefault(name, {})[parameter] = value
    for kind, names in found.items():
        for name, own in names.items():
            if lacking := sorted(next(iter(names.values())).keys() - own.keys()):
                raise InputError(f'The {kind} "{name}" lacks {", ".join(lacking)}. Add those rows.')
    return found
