"""Adds the functions to a connection, with the defaults that a refresh stored in its database."""

import json
from typing import Any

from duckdb import CatalogException, DuckDBPyConnection
from duckdb.func import FunctionNullHandling, PythonUDFType

from carew_sql.catalogue.functions import FUNCTIONS
from carew_sql.engine.bridge.connections import follow_cursors_and_interrupts, number_of
from carew_sql.engine.bridge.interrupts import notice_ctrl_c
from carew_sql.engine.bridge.macros import answer_type, macro_sql, scalar_name, support_sql

HAS_DEFAULTS = """
    from duckdb_columns()
    where database_name = current_database() and schema_name = 'meta' and table_name = 'defaults'
        and column_name = 'function_name'"""
REGISTERED = "select function_name from duckdb_functions() where prefix(function_name, '_carew_')"


def add_functions(connection: DuckDBPyConnection) -> None:
    notice_ctrl_c()
    follow_cursors_and_interrupts(_add_macros)
    scalars = {scalar_name(own): answer_type(own) for own in FUNCTIONS.values() if own.module}
    for name in _unregistered(connection, list(scalars)):
        connection.create_function(
            name,
            _answer,
            None,
            connection.sqltype(scalars[name]),
            type=PythonUDFType.ARROW,
            null_handling=FunctionNullHandling.SPECIAL,
            side_effects=True,  # or it would run at EXPLAIN, and once per use of its result
        )
    _add_macros(connection)


def _unregistered(connection: DuckDBPyConnection, scalars: list[str]) -> list[str]:
    """Connections to one database share its scalar functions, though not its temporary macros.
    Listing all functions is slow, so that is done only if the first is there."""
    try:
        connection.sql(f"select {scalars[0]}(null, null, null)")
    except CatalogException:
        return scalars
    registered = {name for (name,) in connection.execute(REGISTERED).fetchall()}
    return [name for name in scalars if name not in registered]


def _add_macros(connection: DuckDBPyConnection) -> None:
    stored: dict[str, dict[str, Any]] = {}
    if connection.execute(HAS_DEFAULTS).fetchall():
        for name, argument, value in connection.execute("from meta.defaults").fetchall():
            stored.setdefault(name, {})[argument] = json.loads(value)
    macros = [macro_sql(function, stored.get(name)) for name, function in FUNCTIONS.items()]
    connection.execute(";\n".join([*support_sql(number_of(connection)), *macros]))


def _answer(callers: Any, names: Any, calls: Any) -> Any:
    """What every scalar function runs. The first two columns are constant."""
    from carew_sql.engine.bridge.calls import answer_calls

    return answer_calls(FUNCTIONS[names[0].as_py()], callers[0].as_py(), calls)
