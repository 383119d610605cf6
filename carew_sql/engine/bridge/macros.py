"""The table macro of a declared function.

DuckDB's Python client registers scalar functions only. So a macro packs its arguments and its input
tables (`_rows`) into one struct, a scalar function answers with a list of rows or an error message,
and `_result` unpacks that.
"""

from functools import cache
from typing import Any
from zlib import crc32

from carew_sql.engine.declarations import Argument, Function
from carew_sql.engine.resources import resource

SUPPORT = ("_no_table", "_rows", "_rows_with_lines", "_result")  # each needs those before it


@cache
def query_of(name: str) -> str:
    """A file of sql/functions."""
    return (resource("sql") / "functions" / f"{name}.sql").read_text(encoding="utf-8")


def support_sql(connection_number: int) -> list[str]:
    """What the macros call. `_context` tells a handler of the connection that is calling it."""
    context = (
        f"create or replace temporary macro _context() as {{connection: {connection_number}, "
        "threads: current_setting('threads'), memory_limit: current_setting('memory_limit')}"
    )
    return [*map(query_of, SUPPORT), context]


def macro_sql(function: Function, defaults: dict[str, Any] | None = None) -> str:
    head = f"create or replace temporary macro {function.name}({function.signature(defaults)})"
    if function.module is None:
        return f"{head} as table\n{query_of(function.name)}"
    packed = f"row({', '.join(map(_packed, function.arguments)) or 0})"
    call = f"{scalar_name(function)}(_context(), '{function.name}', {packed})"
    return f"{head} as table from _result({call})"


def _packed(argument: Argument) -> str:
    name = argument.name
    if argument.reaches == "files":  # DuckDB reads it, under the connection's rules for files
        return f"{{path: {name}, contents: (select list(content) from read_blob({name}))}}"
    if argument.kind.has_lines:
        return f"_rows_with_lines({name})"
    return f"_rows({name})" if argument.kind.name == "table" else name


@cache
def answer_type(function: Function) -> str:
    columns = ", ".join(f'"{name}" {own.sql_type}' for name, own in function.result.items())
    return f"struct(error varchar, rows struct({columns})[])"


def scalar_name(function: Function) -> str:
    """Functions with the same columns share one scalar function, as each takes time to add."""
    return f"_carew_{crc32(answer_type(function).encode()):08x}"
