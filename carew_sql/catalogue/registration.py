"""The bridge from table macros to Python.

DuckDB's client registers scalar functions only. So a macro packs its arguments and its input
tables (`_rows`) into one struct, a scalar function answers with a list of rows or an error message,
and `_result` unpacks that. The macro `name` calls `_name_udf`, whose columns are given after
"Returns:" in the macro's comment, and which runs the handler `name` in `carew_sql.functions`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import duckdb
from duckdb.func import FunctionNullHandling, PythonUDFType

from carew_sql.engine.bridge.connections import follow_cursors_and_interrupts, number_of
from carew_sql.engine.bridge.interrupts import notice_ctrl_c
from carew_sql.engine.bridge.macros import macros
from carew_sql.engine.bridge.stored_defaults import macros_for


def add_functions(connection: duckdb.DuckDBPyConnection) -> None:
    notice_ctrl_c()
    follow_cursors_and_interrupts(_add_macros)
    # Connections to one database share its scalar functions, though not its temporary macros.
    found = connection.execute(
        "select function_name from duckdb_functions() where suffix(function_name, '_udf')"
    )
    registered = {name for (name,) in found.fetchall()}
    for macro in macros():
        if macro.returns is not None and _udf_name(macro.name) not in registered:
            connection.create_function(
                _udf_name(macro.name),
                _udf(macro.name, macro.returns),
                None,
                connection.sqltype(f"struct(error varchar, rows struct({macro.returns})[])"),
                type=PythonUDFType.ARROW,
                null_handling=FunctionNullHandling.SPECIAL,
                side_effects=True,  # or it would run at EXPLAIN, and once per use of its result
            )
    _add_macros(connection)


def _add_macros(connection: duckdb.DuckDBPyConnection) -> None:
    """Each passes its connection's number along, so that an interrupt finds the right call."""
    call = f"_udf({number_of(connection)}, "
    connection.execute(
        ";\n".join(call.join(macro.sql.rsplit("_udf(", 1)) for macro in macros_for(connection))
    )


def _udf_name(macro: str) -> str:
    return f"_{macro.lstrip('_')}_udf"


@cache  # DuckDB keeps no reference of its own once the connection that registered it is closed
def _udf(macro: str, returns: str) -> Callable[[Any, Any], Any]:
    def answer(callers: Any, calls: Any) -> Any:
        from carew_sql.engine.bridge.calls import answer_calls

        return answer_calls(macro.lstrip("_"), returns, calls, callers[0].as_py())

    return answer
