"""The criteria of each pipe and method, from the user's tables, and their weighted sum."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Bools, Category, Floats, Ints
from carew_udfs.errors import InputError, suggestion

from carew_sql.engine.call import Call
from carew_sql.engine.user_tables import UserTable, category
from carew_sql.planning.declarations.programmes import PLAN_YEARS, PROJECT_BY, ROAD_WORKS
from carew_sql.planning.planning_tables import (
    Assets,
    distinct_by,
    methods_of,
    repair_costs_of,
    run_sql,
    this_year,
    warn_of_unknown_materials,
    year_from,
)

DAMAGES = ("housing_flood", "industry_flood", "soil_movement", "traffic", "infrastructure")
INDICES = ("water_loss_index", *(f"{name}_index" for name in DAMAGES), "water_quality_index")
MARKED = (*INDICES, "disturbance_index", "repair_cost_per_year")
# What a unit of each criterion is worth, in the money of the costs.
WEIGHTS = {
    "repair_cost_per_year": 1.0,
    "consequence_cost_per_year": 1.0,
    "unsupplied_m3_per_year": 10.0,
    "customer_hours_per_year": 5.0,
    "sensitive_customer_hours_per_year": 100.0,
} | dict.fromkeys(("failures_per_year", "interruptions_per_year", *INDICES), 0.0)
USUAL_SAVING_SHARE = 0.2


@dataclass(frozen=True)
class Criteria:
    """A row of `table`, and a value of each array, for each forecast pipe and each method."""

    assets: Assets
    first_year: int
    first_day: date  # of the forecast
    projects: Category  # by pipe
    table: pa.Table
    risk_per_year: Floats
    is_risk_estimated: Bools
    benefit: Floats

    def __getitem__(self, name: str) -> Floats:
        return UserTable("criteria", self.table).floats(name)

    @property
    def pipe(self) -> Ints:
        numbers: Ints = self.table["pipe_id"].to_numpy()
        return numbers


def criteria_of(call: Call) -> Criteria:
    forecasts = UserTable("forecasts", call.forecasts)
    if not len(forecasts):
        raise InputError("The forecasts table is empty. Pass the result of forecast().")
    start = pc.min(forecasts.optional("period_from").dates("period_from", "01-01")).as_py()
    first_year = call.first_year or (year_from(start) if start else this_year(call.pipes))
    assets = Assets.of(call.pipes, date(first_year, 1, 1))
    projects, (marks, attributes) = _projects(call, assets), _marks(call, assets)
    rates = np.full(len(assets), np.nan)
    rates[assets.numbers(forecasts)] = forecasts.amounts("failure_rate_per_km_year")
    columns = {"failure_rate_per_km_year": rates}
    columns |= assets.values("risks", call.risks, "unsupplied_m3_per_failure", "hci")
    columns |= assets.values("customers", call.customers, "customers", "sensitive_customers")
    columns["consequence_factor"] = _consequence_factors(call, assets)
    pipes = _with_new_main(call, assets)
    for name, values in columns.items():
        pipes = pipes.append_column(name, pa.array(values, from_pandas=True))
    settings = {
        "discount_rate": call.discount_rate,
        "has_road_works": call.value_of(ROAD_WORKS) is not None,
    }
    methods = methods_of(call.methods)
    warn_of_unknown_materials(call, "methods", "materials", assets.filled["material"])
    table = run_sql(
        "pipe_criteria",
        planned_pipes=pipes.filter(~np.isnan(rates)),
        methods=methods,
        repair_costs=_repair_costs(call),
        marks=marks,
        pipe_attributes=attributes,
        road_works=_road_works(call, assets, projects, first_year),
        settings=pa.Table.from_pylist([settings]),
    )
    if table["method"].null_count == len(table):
        raise InputError(
            "No method suits any pipe. Check from_diameter_mm and materials in the methods table."
        )
    _warn_of_idle_marks(call, marks, attributes, methods)
    valued = _valued(call, UserTable("criteria", table))
    first_day = start or date(first_year, 1, 1)
    return Criteria(assets, first_year, first_day, projects, table, *valued)


def _with_new_main(call: Call, assets: Assets) -> pa.Table:
    """The pipes with the diameter that their work is costed at, and whether only a new main will
    do, as for one that is lined already or too narrow."""
    pipes, old = assets.filled, assets.filled["diameter_mm"]
    new = pc.max_element_wise(old, float(call.min_diameter_mm or 0))
    needs_new_main = pc.or_(assets.dates("lined_on").is_valid(), pc.greater(new, old))
    pipes = pipes.rename_columns({"diameter_mm": "old_diameter_mm"})
    return pipes.append_column("diameter_mm", new).append_column("needs_new_main", needs_new_main)


def _consequence_factors(call: Call, assets: Assets) -> Floats:
    """What a failure of each pipe costs in all, as a multiple of its repair; NaN if ungraded."""
    grades = assets.values("grades", call.grades, "consequence_grade")["consequence_grade"]
    if ((grades < 1) | (grades > 5)).any():
        raise InputError("A consequence_grade in the grades table is not from 1 to 5. Correct it.")
    return np.where(np.isnan(grades), np.nan, np.interp(grades, range(1, 6), call.grade_factors))


def _repair_costs(call: Call) -> pa.Table:
    """Customers count only through the hours of a repair, so with them none may be missing."""
    own, usual = repair_costs_of(call.repair_costs), repair_costs_of(None)
    if call.customers is None or not own["interruption_hours"].null_count:
        return own
    call.warn(
        "Where repair_costs has no interruption_hours, the customers are taken to be without water "
        "for the hours in default_repair_costs()."
    )
    starts = np.union1d(own["from_diameter_mm"], usual["from_diameter_mm"])
    own, usual = (
        table.take(np.searchsorted(table["from_diameter_mm"], starts, "right") - 1)
        for table in (own, usual)
    )
    hours = pc.coalesce(own["interruption_hours"], usual["interruption_hours"])
    return pa.table(
        {"from_diameter_mm": starts, "repair_cost": own["repair_cost"], "interruption_hours": hours}
    )


def _warn_of_idle_marks(
    call: Call, marks: pa.Table, attributes: pa.Table, methods: pa.Table
) -> None:
    """Of each value in the marks that no pipe, or no method, has."""
    known = {"method": _folded(methods["method"]).unique().to_pylist()}
    for row in attributes.drop_null().group_by(["attribute", "value"]).aggregate([]).to_pylist():
        known.setdefault(row["attribute"], []).append(row["value"])
    for side in ("", "other_"):
        pairs = marks.select([f"{side}attribute", f"{side}value"]).drop_null().to_pylist()
        for attribute, value in dict.fromkeys(tuple(pair.values()) for pair in pairs):
            if value not in (values := sorted(known.get(attribute, []))):
                call.warn(
                    f'The marks table has the {attribute} "{value}", which matches nothing. '
                    f"{suggestion(value, values)}"
                )


def _valued(call: Call, table: UserTable) -> tuple[Floats, Bools, Floats]:
    """The risk a year, whether it rests on a mean, and the present value of what is avoided."""
    asked = call.weights or {}
    for name in asked.keys() - WEIGHTS.keys():
        raise InputError(f'There is no criterion "{name}" to weight. {suggestion(name, WEIGHTS)}')
    if not any((WEIGHTS | asked).values()):
        raise InputError("Every weight is 0, so no work has a benefit. Raise one.")
    failures, reduction = table.floats("failures_per_year"), table.floats("failure_reduction")
    risk = np.zeros(len(table))
    avoided = np.zeros(len(table))
    is_estimated = np.zeros(len(table), bool)
    for name, weight in (WEIGHTS | asked).items():
        values = table.floats(name) if weight else np.zeros(len(table))
        is_known, is_by_failure = ~np.isnan(values), name != "water_quality_index"
        if not is_known.any() and name in asked:
            raise InputError(
                f"{name} has a weight, but no pipe has a value for it. Pass the table that it "
                "needs, or leave the weight out."
            )
        if is_known.any():
            scale = failures if is_by_failure else np.ones(len(table))
            mean = values[is_known].sum() / max(scale[is_known].sum(), 1e-300)
            values = weight * np.where(is_known, values, mean * scale)
            risk, is_estimated = risk + values, is_estimated | ~is_known
            avoided += values * (reduction if is_by_failure else 1)
    return risk, is_estimated, avoided * table.floats("annuity_years")


def _projects(call: Call, assets: Assets) -> Category:
    """A pipe with no value in that column is a project of its own."""
    ids, name = assets.inventory.pipe_ids, call.value_of(PROJECT_BY)
    values = pa.chunked_array([pa.nulls(len(ids), pa.string())])
    risks = UserTable("risks", pa.table({}) if call.risks is None else call.risks)
    if name is not None and name in risks and name not in assets.inventory.given:
        rows = np.full(len(ids), -1)
        rows[assets.numbers(risks)] = np.arange(len(risks))
        values = risks.ids(name).take(pa.array(rows, mask=rows < 0))
    elif name is not None:
        values = assets.column(name)
    found, is_alone = category(values), values.is_null().to_numpy()
    codes = np.where(is_alone, len(found.levels) + np.arange(len(ids)), found.codes)
    return Category(codes, found.levels)


def _marks(call: Call, assets: Assets) -> tuple[pa.Table, pa.Table]:
    """The marks, and each pipe's value of each attribute that they name. All is lower case."""
    keys = ("criterion", "attribute", "value", "other_attribute", "other_value")
    nothing = pa.table(dict.fromkeys((*keys, "mark"), pa.nulls(0)))
    table = UserTable("marks", nothing if call.marks is None else call.marks)
    table = table.optional("other_attribute").optional("other_value")
    marks = pa.table(
        {key: _folded(table.ids(key)) for key in keys} | {"mark": table.amounts("mark")}
    )
    for name in set(marks["criterion"].to_pylist()) - set(MARKED):
        raise InputError(f'There is no criterion "{name}" to mark. {suggestion(str(name), MARKED)}')
    names = sorted(
        {*marks["attribute"].to_pylist(), *marks["other_attribute"].to_pylist()} - {None, "method"}
    )
    numbers, none = np.arange(len(assets)), pa.array([], pa.string())
    attributes = [pa.table({"pipe_id": numbers[:0], "attribute": none, "value": none})] + [
        pa.table(
            {
                "pipe_id": numbers,
                "attribute": pa.repeat(name, len(numbers)),
                "value": _folded(assets.column(name)),
            }
        )
        for name in names
    ]
    return distinct_by(marks, "marks", *keys), pa.concat_tables(attributes)


def _road_works(call: Call, assets: Assets, projects: Category, first_year: int) -> pa.Table:
    """By pipe, in the years of the plan."""
    nothing = pa.table(dict.fromkeys(("pipe_id", "year"), pa.nulls(0)))
    table = UserTable(
        "road_works", nothing if call.value_of(ROAD_WORKS) is None else call.value_of(ROAD_WORKS)
    )
    saving = table.with_optional("saving_share").amounts("saving_share", may_be_null=True)
    if (saving >= 1).any():
        raise InputError("A saving_share in the road_works table must be under 1, such as 0.2.")
    years = table.complete_floats("year").astype(np.int64)
    works = pa.table({"year": years, "saving_share": np.nan_to_num(saving, nan=USUAL_SAVING_SHARE)})
    if "project" in table and "pipe_id" not in table:
        if call.value_of(PROJECT_BY) is None:  # connected projects have no names beforehand
            projects = assets.streets
        codes = pc.index_in(table.ids("project"), pa.array(projects.levels, pa.string()))
        if codes.null_count:
            unknown = table.ids("project").filter(codes.is_null())[0]
            raise InputError(
                f'The road_works table names the project "{unknown}", '
                "which no pipe is in. Check it, and project_by."
            )
        members = pa.table({"project": projects.codes, "pipe_id": np.arange(len(assets))})
        works = works.append_column("project", codes.cast(pa.int64())).join(
            members, "project", join_type="inner"
        )
    else:
        works = works.append_column("pipe_id", [assets.numbers(table, may_repeat=True)])
    return works.filter(
        (pc.field("year") >= first_year)
        & (pc.field("year") < first_year + call.value_of(PLAN_YEARS))
    )


def _folded(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.utf8_lower(pc.utf8_trim_whitespace(text))
