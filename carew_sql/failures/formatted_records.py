"""Runs the formatting SQL on a user's tables for one record window, on behalf of a function.

A function is called in the middle of the user's query, so it works in a private database. That
database is built from the same SQL files as the views that a refresh stores.
"""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Category, Columns, Covariate
from carew_udfs.errors import InputError, suggestion
from carew_udfs.interrupts import stop_if_interrupted
from carew_udfs.records.histories import Records

from carew_sql.engine.call import Call
from carew_sql.engine.columns import KNOWN
from carew_sql.engine.database import scratch_database
from carew_sql.engine.sql_files import Builder, build_order, inputs
from carew_sql.engine.user_tables import UserTable, category, is_covariate
from carew_sql.failures.inventory import INPUT_TABLES, Inventory
from carew_sql.failures.model_tables import MODEL_TABLES, vanished_columns

# What a model reads of each view, and the order of its rows. Any other is read whole.
READS = {
    "observed_spans": ("pipe_id, age_from_years, age_to_years", "pipe_id, age_from_years"),
    "observed_failures": ("pipe_id, age_years, year(failed_on) as year", "pipe_id, age_years"),
    "inter_arrivals": ("* exclude (started_on, ended_on)", "pipe_id, failure_rank, entry_years"),
    "pipe_years": (
        "pipe_id, year, age_from_years, exposure_years, failure_count",
        "pipe_id, year",
    ),
    "own_features": ("*", "row_id"),
    "neighbour_features": ("*", "row_id"),
    "pipe_totals": ("*", "pipe_id"),
    "category_lexis": ("*", "category, laying_year, year"),
}
# These are read several times. The rest stay views, which take no memory.
MATERIALISED = {
    "record_window",
    "checked_pipes",
    "typical_pipes",
    "observed_spans",
    "observed_failures",
    "pipe_histories",
}
NOT_COVARIATES = {*KNOWN["pipes"], "source_row", "log_length"} - {"material", "diameter_mm"}
CENSORED_PIPES = """
create view pipes as
select filled_pipes.* replace (least(records_to, last_day) as records_to)
from filled_pipes
left join record_ends on filled_pipes.pipe_id = record_ends.pipe_id
"""
FILLED = ("installed_on", "length_m", "diameter_mm", "material")


@dataclass(frozen=True)
class Window:
    """The record window as asked for. What is None comes from the pipes, or is inferred."""

    records_from: date | None = None
    records_to: date | None = None
    missing_years: tuple[int, ...] = ()

    @classmethod
    def of(cls, call: Call) -> "Window":
        return cls(call.records_from, call.records_to, tuple(sorted(set(call.missing_years or ()))))

    def table(self) -> pa.Table:
        """Return the window as the one-row table `given_window` that the SQL files read."""
        return pa.table(
            {
                "records_from": pa.array([self.records_from], pa.date32()),
                "records_to": pa.array([self.records_to], pa.date32()),
                "missing_years": pa.array([self.missing_years], pa.list_(pa.int64())),
            }
        )


class FormattedRecords:
    """An inventory seen through one record window.

    It builds the formatting views on demand in a private database, and is the source behind the
    `Records` that models read.
    """

    def __init__(self, inventory: Inventory, window: Window, ends: pa.Table | None = None) -> None:
        """`ends` has the `last_day` of each `pipe_id` whose record is to be cut short."""
        self.inventory, self.asked, self._ends = inventory, window, ends
        self.connection = scratch_database()
        # Pipe numbers are dense, so grouping by them can use an array rather than a hash table.
        self.connection.execute("set perfect_ht_threshold = 21")
        given = {
            "typed_pipes": inventory.pipes,
            "dated_failures": inventory.failures,
            "failures": inventory.failures,
            "given_window": window.table(),
        }
        self.builder = Builder(self.connection, lambda name: name not in MATERIALISED)
        for name, table in given.items():
            self.builder.register(name, table)
        self.builder.build("filled_pipes")
        if ends is None:
            self.connection.execute("create view pipes as from filled_pipes")
        else:
            self.builder.register("record_ends", ends)
            self.connection.execute(CENSORED_PIPES)
        self.builder.existing.add("pipes")

        self.window: dict[str, Any] = self.select("record_window").to_pylist()[0]
        if self.window["records_from"] is None or self.window["records_to"] is None:
            raise InputError(
                "There are no failures in the record window, so it cannot be inferred. Check the "
                "failures table, or give records_from and records_to."
            )
        self.records_from: date = self.window["records_from"]
        self.records_to: date = self.window["records_to"]
        if self.records_from > self.records_to:
            raise InputError(
                f"The records would start on {self.records_from} and end before that, on "
                f"{self.records_to}. Check records_from, records_to and train_to."
            )
        self._covariates: dict[str, Covariate] = {}
        self._tables: dict[str, Columns] = {}
        self._earlier: dict[date, FormattedRecords] = {}
        self._censored: FormattedRecords | None = None
        self._require_something_to_fill_from()

    @classmethod
    def of(cls, call: Call) -> "FormattedRecords":
        """Format a call's pipes, failures and further tables for its record window."""
        inventory = Inventory.of(**call.given("failure_type", *INPUT_TABLES))
        return cls(inventory, Window.of(call)).require_whole_window()

    @property
    def records(self) -> Records:
        count = len(self.inventory.pipe_ids)
        return Records(self, np.arange(count), count)

    @property
    def testable_to(self) -> date:
        """The last day that a backtest can test to.

        This is the end of the records, but a log that gives only years can be cut only at New Year.
        """
        days = self.inventory.failures["failed_on"]
        days = days.filter(pc.less(pc.year(days), self.records_to.year))
        on_first_of_july = pc.and_(pc.equal(pc.month(days), 7), pc.equal(pc.day(days), 1))
        if (pc.mean(on_first_of_july).as_py() or 0) < 0.5:
            return self.records_to
        return date((self.records_to + timedelta(1)).year - 1, 12, 31)

    def select(self, name: str, columns: str = "*", order: str = "all") -> pa.Table:
        """Query a formatting view, building it first if necessary."""
        stop_if_interrupted()
        self._build(name)
        query = f"select {columns} from {name} order by {order}"
        return self.connection.sql(query).to_arrow_table()

    def table(self, name: str) -> Columns:
        """Return the columns that models read of a view, as cached NumPy arrays."""
        if name not in self._tables:
            table = self.select(name, *READS.get(name, ("*", "all")))
            self._tables[name] = {column: table[column].to_numpy() for column in table.column_names}
        return self._tables[name]

    def provide(self, **tables: Columns) -> None:
        """Register tables for the SQL to read, and invalidate what was built from earlier ones."""
        for name, columns in tables.items():
            self.builder.register(name, pa.table(columns))
        for stale in self.builder.forget_readers_of(tables):
            self._tables.pop(stale, None)

    def vanished(self, groups: list[str]) -> Columns:
        """Return the day, location and groups of each failure in `vanished_failures`."""
        return vanished_columns(self.inventory, self.select("vanished_failures"), groups)

    def covariate_names(self) -> list[str]:
        """List the pipes' columns that can be covariates and are not all null."""
        return [
            field.name.lower() if field.name.lower() in FILLED else field.name
            for field in self.inventory.given.table.schema
            if field.name.lower() not in NOT_COVARIATES
            and is_covariate(field.type)
            and self.has(field.name)
        ]

    def has(self, name: str) -> bool:
        """Tell whether any pipe has a value in this column. log_length is always available."""
        given = self.inventory.given
        return name == "log_length" or (
            name in given and given.column(name).null_count < len(given)
        )

    def covariate(self, name: str) -> Covariate:
        if name not in self._covariates:
            self._covariates[name] = self._covariate(name)
        return self._covariates[name]

    def until(self, records_to: date) -> "FormattedRecords":
        """Return the same inventory with its record window ending on `records_to`."""
        if records_to not in self._earlier:
            window = replace(self.asked, records_from=self.records_from, records_to=records_to)
            self._earlier[records_to] = FormattedRecords(self.inventory, window, self._ends)
        return self._earlier[records_to]

    def censored(self, ends: Columns) -> "FormattedRecords":
        """Return the inventory with no linings, and each `pipe_id` watched to its `last_day`."""
        table = pa.table(ends)
        if self._censored is None or not table.equals(self._censored._ends):
            inventory = replace(self.inventory, linings_known_to=date.min)
            self._censored = FormattedRecords(inventory, self.asked, table)
        return self._censored

    def require_whole_window(self) -> "FormattedRecords":
        """Return self, or raise an InputError if the window asked for ends after the records do.

        Years past the end of the records must not pass for years without a failure.
        """
        if self.asked.records_to is not None and self.asked.records_to > self.records_to:
            raise InputError(
                f"The records of these pipes end on {self.records_to} (their column records_to), "
                f"before {self.asked.records_to}. Choose an earlier date, or correct that column."
            )
        return self

    def _build(self, name: str) -> None:
        existing = self.builder.existing
        steps = [] if name in MODEL_TABLES else build_order([name], existing)
        needed = {name, *(table for step in steps for table in inputs(step))}
        for side in needed & MODEL_TABLES.keys() - existing:
            self.builder.register(side, MODEL_TABLES[side](self.inventory))
        self.builder.build(name)

    def _covariate(self, name: str) -> Covariate:
        given = self.inventory.given
        if name == "log_length" and name not in given:
            return np.log(self.table("pipe_totals")["length_m"])
        if name.lower() == "material":
            return category(self.select("pipes", "material", "pipe_id")["material"])
        if name not in given:
            known = [*given.table.column_names, "log_length"]
            raise InputError(f'The pipes table has no column "{name}". {suggestion(name, known)}')
        if name.lower() in ("length_m", "diameter_mm") and self._is_number(name):
            return UserTable("pipes", self.select("pipes", name.lower(), "pipe_id")).floats(name)
        return given.covariate(name)[self.inventory.order.to_numpy().astype(np.int64)]

    def _is_number(self, name: str) -> bool:
        """Cast to text, a diameter is a category."""
        return not isinstance(self.inventory.given.covariate(name), Category)

    def _require_something_to_fill_from(self) -> None:
        known = self.select("checked_pipes", "count(installed_on), count(length_m)")
        for name, count in zip(("installed_on", "length_m"), known.columns, strict=True):
            if not count[0].as_py() and (name == "length_m" or self.has(name)):
                raise InputError(
                    f'The column "{name}" of the pipes table has no possible value in any row. '
                    "Check that it is the right column, in the right unit."
                )
