"""Running the SQL functions on behalf of a refresh."""

from collections.abc import Iterable
from typing import Any

import duckdb

from carew_sql.catalogue.query_errors import mistakes_raised
from carew_sql.loading.cleaning import Cleaned


def execute(
    connection: duckdb.DuckDBPyConnection, query: str, parameters: Any = None
) -> list[tuple[Any, ...]]:
    with mistakes_raised(duckdb.InvalidInputException):
        return connection.execute(query, parameters).fetchall()


def named(arguments: Iterable[str]) -> str:
    """Only names go into the query, and they are our own. Values are bound."""
    return ", ".join(f"{name} := ${name}" for name in arguments)


def given_tables(cleaned: Cleaned, *names: str) -> dict[str, Any]:
    """Arguments for those of these small tables that the config has."""
    return {name: name for name in names if name in cleaned.sources}
