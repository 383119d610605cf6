"""The formatting views for any tables and any record window, and the list of functions."""

from collections.abc import Callable
from typing import Annotated

import pyarrow as pa
from pydantic import Field

from carew_sql.engine.argument_checks import CalendarYears, FirstDay, LastDay
from carew_sql.engine.bridge.macros import macros
from carew_sql.engine.database import scratch_database
from carew_sql.engine.results import Result
from carew_sql.engine.sql_files import query
from carew_sql.engine.user_tables import UserTable
from carew_sql.failures.formatted_records import FormattedRecords, Window
from carew_sql.failures.inventory import Inventory
from carew_sql.failures.model_tables import typed_weather

__all__ = [
    "break_clusters",
    "carew_functions",
    "cathodic_protection",
    "exposure",
    "inter_arrivals",
    "lexis",
    "pipe_years",
    "weather_years",
]


def _view(name: str) -> Callable[..., Result]:
    def rows(
        pipes: pa.Table,
        failures: pa.Table,
        records_from: FirstDay = None,
        records_to: LastDay = None,
        missing_years: CalendarYears | None = None,
        radius_m: Annotated[float, Field(gt=0, le=10_000)] = 200,
    ) -> Result:
        inventory = Inventory.of(pipes, failures)
        workspace = FormattedRecords(inventory, Window.of(records_from, records_to, missing_years))
        workspace.require_whole_window()
        years = range(workspace.records_from.year, workspace.records_to.year + 2)
        workspace.builder.register("feature_years", pa.table({"year": years}))
        workspace.builder.register("neighbourhood", pa.table({"radius_m": [radius_m]}))
        columns = _columns(workspace.select(name))
        if "pipe_id" in columns:
            columns["pipe_id"] = inventory.pipe_ids.take(columns["pipe_id"])
        return columns

    return rows


def _columns(table: pa.Table) -> dict[str, pa.ChunkedArray]:
    return dict(zip(table.column_names, table.columns, strict=True))


def weather_years(weather: pa.Table) -> Result:
    with scratch_database() as connection:
        connection.register("weather", typed_weather(UserTable("weather", weather)))
        return _columns(connection.sql(query("weather_years")).order("year").to_arrow_table())


break_clusters = _view("break_clusters")
cathodic_protection = _view("cathodic_protection")
inter_arrivals = _view("inter_arrivals")
pipe_years = _view("pipe_years")
exposure = _view("exposure")
lexis = _view("lexis")


def carew_functions() -> Result:
    return [
        {"name": macro.name, "arguments": macro.arguments, "help": macro.help}
        for macro in sorted(macros(), key=lambda macro: macro.name)
        if not macro.name.startswith("_")
    ]
