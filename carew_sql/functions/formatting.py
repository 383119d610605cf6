"""The formatting views for any tables and any record window, and the list of functions."""

from collections.abc import Callable

import pyarrow as pa

from carew_sql.arguments import CalendarYears, FirstDay, LastDay
from carew_sql.functions import Result
from carew_sql.inventory import Inventory
from carew_sql.macros import macros
from carew_sql.workspace import Window, Workspace

__all__ = ["carew_functions", "exposure", "inter_arrivals", "lexis", "pipe_years"]


def _view(name: str) -> Callable[..., Result]:
    def rows(
        pipes: pa.Table,
        failures: pa.Table,
        records_from: FirstDay = None,
        records_to: LastDay = None,
        missing_years: CalendarYears | None = None,
    ) -> Result:
        inventory = Inventory.of(pipes, failures)
        workspace = Workspace(inventory, Window.of(records_from, records_to, missing_years))
        table = workspace.require_whole_window().select(name)
        columns = dict(zip(table.column_names, table.columns, strict=True))
        if "pipe_id" in columns:
            columns["pipe_id"] = inventory.pipe_ids.take(columns["pipe_id"])
        return columns

    return rows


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
