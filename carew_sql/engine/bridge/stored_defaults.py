"""The macros, with the defaults that a refresh has stored in a database."""

import json
from typing import Any

from duckdb import DuckDBPyConnection

from carew_sql.engine.bridge.macros import Macro, macros

IS_STORED = """
    from duckdb_columns()
    where database_name = current_database() and schema_name = 'meta' and table_name = 'defaults'
        and column_name = 'function_name'"""


def macros_for(connection: DuckDBPyConnection) -> list[Macro]:
    stored: dict[str, dict[str, str]] = {}
    if connection.execute(IS_STORED).fetchall():
        for name, argument, value in connection.execute("from meta.defaults").fetchall():
            stored.setdefault(name, {})[argument] = _literal(json.loads(value))
    return [m.with_defaults(stored[m.name]) if m.name in stored else m for m in macros()]


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{_literal(key)}: {_literal(one)}" for key, one in value.items()) + "}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return json.dumps(value)
