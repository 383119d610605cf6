"""Running the SQL functions on behalf of a refresh."""

from collections.abc import Iterable
from typing import Any

import duckdb
from carew_udfs.errors import FitError, InputError

from carew_sql.watching import INTERRUPTED


def execute(
    connection: duckdb.DuckDBPyConnection, query: str, parameters: Any = None
) -> list[tuple[Any, ...]]:
    """A mistake that a function reports is raised as what it was."""
    try:
        return connection.execute(query, parameters).fetchall()
    except (duckdb.InvalidInputException, RuntimeError) as error:
        if str(error).endswith(INTERRUPTED):
            raise KeyboardInterrupt from None
        if isinstance(error, RuntimeError) or "Python exception" in str(error):
            raise
        message = str(error).removeprefix("Invalid Input Error: ")
        raise (FitError if "did not converge" in message else InputError)(message) from None


def named(arguments: Iterable[str]) -> str:
    """Only names go into the query, and they are our own. Values are bound."""
    return ", ".join(f"{name} := ${name}" for name in arguments)
