"""Reads the format version of a database, and migrates an older one to the current format."""

from collections.abc import Callable
from pathlib import Path

from carew_udfs.errors import InputError
from duckdb import DuckDBPyConnection

# Each takes a database from the format with its number to the next.
# A refresh runs them on its copy.
MIGRATIONS: dict[int, Callable[[DuckDBPyConnection], object]] = {}
FORMAT_VERSION = 1


def format_of(connection: DuckDBPyConnection, path: Path | str) -> int | None:
    """Return the database's format version, or None if no refresh has written it.

    A version newer than this release knows raises an InputError.
    """
    found = connection.sql(
        "from duckdb_columns() where database_name = current_database() and schema_name = 'meta' "
        "and table_name = 'format' and column_name = 'format_version'"
    )
    if not found.fetchall():
        return None
    [(version,)] = connection.sql("select max(format_version) from meta.format").fetchall()
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this carew-sql knows up to {FORMAT_VERSION}. "
            "Upgrade carew-sql."
        )
    return int(version)


def migrate(connection: DuckDBPyConnection, path: Path) -> None:
    """Run each migration from the database's format version up to the current one."""
    for version in range(format_of(connection, path) or FORMAT_VERSION, FORMAT_VERSION):
        MIGRATIONS[version](connection)
        connection.execute("update meta.format set format_version = ?", [version + 1])
