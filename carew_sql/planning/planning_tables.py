"""The tables that planning reads, checked and typed, with their defaults."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Category, Floats, Ints
from carew_udfs.errors import InputError, suggestion

from carew_sql.engine.bridge.macros import query_of
from carew_sql.engine.call import Call
from carew_sql.engine.database import scratch_database
from carew_sql.engine.sql_files import Builder
from carew_sql.engine.user_tables import UserTable, category
from carew_sql.failures.formatted_records import FormattedRecords, Window
from carew_sql.failures.inventory import Inventory

USUAL_DIAMETER_MM = 150  # for an inventory that has none at all


@cache
def _default(function: str) -> pa.Table:
    with scratch_database() as connection:
        return connection.sql(query_of(function)).to_arrow_table()


def or_default(role: str, table: pa.Table | None) -> UserTable:
    return UserTable(role, _default(f"default_{role}") if table is None else table)


def year_from(day: date) -> int:
    """The calendar year that holds most of the twelve months from this day, as in a forecast."""
    return (day + timedelta(182)).year


def this_year(pipes: pa.Table) -> int:
    """The year that follows the pipes' records, or else the calendar's."""
    ends = UserTable("pipes", pipes).optional("records_to").dates("records_to", "12-31")
    last = pc.max(ends).as_py()
    return date.today().year if last is None else year_from(last + timedelta(1))


@dataclass(frozen=True)
class Assets:
    """The pipes, numbered in order of id, with missing values filled in as for a fit."""

    inventory: Inventory
    filled: pa.Table

    @classmethod
    def of(cls, pipes: pa.Table, day: date) -> "Assets":
        window = [
            name for name in pipes.column_names if name.lower() in ("records_from", "records_to")
        ]
        inventory = Inventory.of(pipes.drop_columns(window))
        columns = (
            "pipe_id, installed_on, removed_on, length_m, material, "
            f"coalesce(diameter_mm, {USUAL_DIAMETER_MM}) as diameter_mm"
        )
        return cls(
            inventory,
            FormattedRecords(inventory, Window(day, day)).select("pipes", columns, "pipe_id"),
        )

    def __len__(self) -> int:
        return len(self.filled)

    def column(self, name: str) -> pa.ChunkedArray:
        """Any column of the pipes table, as text."""
        return self.inventory.given.ids(name).take(self.inventory.order)

    @cached_property
    def streets(self) -> Category:
        return category(
            self.inventory.given.optional("street").ids("street").take(self.inventory.order)
        )

    def dates(self, name: str) -> pa.ChunkedArray:
        """A column of the pipes table that may be absent."""
        return self.inventory.given.optional(name).dates(name, "01-01").take(self.inventory.order)

    def numbers(self, table: UserTable, may_repeat: bool = False) -> Ints:
        """The pipe of each row."""
        ids = table.ids("pipe_id")
        found = self.inventory.numbers(ids)
        if found.null_count:
            raise InputError(
                f"The {table.role} table names pipes that the pipes table does "
                f'not have, such as "{ids.filter(found.is_null())[0]}" ({found.null_count} in '
                f"all). Correct their pipe_id, or "
                "filter them out."
            )
        numbers: Ints = found.to_numpy()
        for twice in () if may_repeat else np.flatnonzero(np.bincount(numbers) > 1):
            name = self.inventory.pipe_ids[twice]
            raise InputError(
                f'The {table.role} table has more than one row for "{name}". '
                "Keep one for each pipe."
            )
        return numbers

    def values(self, role: str, table: pa.Table | None, *names: str) -> dict[str, Floats]:
        """For each pipe; NaN where the table has no row, or lacks one of the columns."""
        values = {name: np.full(len(self), np.nan) for name in names}
        if table is not None:
            given = UserTable(role, table)
            if not any(name in given for name in names):
                given.column(names[0])
            rows = self.numbers(given)
            for name in names:
                values[name][rows] = given.optional(name).floats(name)
        return values


def methods_of(methods: pa.Table | None) -> pa.Table:
    table = or_default("methods", methods).with_optional(
        "from_diameter_mm", "technique_score", "materials"
    )
    columns = {
        name: table.amounts(name) for name in ("cost_per_m", "life_years", "failure_reduction")
    }
    is_sound = (
        (columns["cost_per_m"] > 0)
        & (columns["life_years"] > 0)
        & (columns["failure_reduction"] <= 1)
    )
    if not len(table) or not is_sound.all() or table.text("method").null_count:
        raise InputError(
            "Each row of the methods table needs a method, a cost_per_m and life_years above 0, "
            "and a failure_reduction from 0 to 1. See default_methods() for an example."
        )
    typed = pa.table(
        {
            "method": table.text("method"),
            "materials": table.text("materials"),
            "from_diameter_mm": np.nan_to_num(table.amounts("from_diameter_mm", may_be_null=True)),
            "technique_score": table.cast("technique_score", pa.float64(), "numbers"),
            **columns,
        }
    )
    return distinct_by(typed, "methods", "method", "materials", "from_diameter_mm")


def warn_of_unknown_materials(
    call: Call, role: str, column: str, of_pipes: pa.ChunkedArray
) -> None:
    """Of each row of a small table that is only for materials which no pipe has."""
    if call.values[role] is None:
        return
    table = UserTable(role, call.values[role]).with_optional(column, "method")
    known = sorted(pc.utf8_upper(of_pipes).unique().drop_null().to_pylist())
    rows = zip(table.text(column).to_pylist(), table.text("method").to_pylist(), strict=True)
    for listed, method in rows:
        if listed and set(known).isdisjoint(re.split(r"\s*[,;]\s*", listed.strip().upper())):
            call.warn(
                f'The {role} table has {method or "a row"} for "{listed}", and no pipe is of that '
                "material. "
                f"{suggestion(listed, known)}"
            )


def repair_costs_of(repair_costs: pa.Table | None) -> pa.Table:
    table = or_default("repair_costs", repair_costs).with_optional(
        "from_diameter_mm", "interruption_hours"
    )
    starts = np.nan_to_num(table.amounts("from_diameter_mm", may_be_null=True))
    if 0 not in starts:
        raise InputError("The repair_costs table must cover every pipe. Add a row from diameter 0.")
    hours = pa.array(table.amounts("interruption_hours", may_be_null=True), from_pandas=True)
    typed = pa.table(
        {
            "from_diameter_mm": starts,
            "repair_cost": table.amounts("repair_cost"),
            "interruption_hours": hours,
        }
    )
    return distinct_by(typed, "repair_costs", "from_diameter_mm").sort_by("from_diameter_mm")


def distinct_by(table: pa.Table, role: str, *keys: str) -> pa.Table:
    counts = table.group_by(list(keys)).aggregate([([], "count_all")])
    for twice in counts.filter(pc.greater(counts["count_all"], 1)).select(list(keys)).to_pylist():
        key = ", ".join(f"{name} {value}" for name, value in twice.items() if value is not None)
        raise InputError(f"The {role} table has more than one row for {key}. Keep one.")
    return table


def run_sql(target: str, **tables: pa.Table) -> pa.Table:
    """One of the SQL files, on these tables."""
    with scratch_database() as connection:
        builder = Builder(connection, target.__eq__)
        for name, table in tables.items():
            builder.register(name, table)
        builder.build(target)
        return connection.table(target).to_arrow_table()
