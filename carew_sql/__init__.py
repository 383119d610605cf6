"""carew-sql: which water mains to renew next, and why, as SQL queries."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from carew_udfs.errors import InputError

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    from carew_sql.refreshing.summary import Summary

__all__ = ["InputError", "connect", "refresh", "register", "store_network"]


def connect(database: str | Path | None = None, read_only: bool = False) -> "DuckDBPyConnection":
    """A plain DuckDB connection with the functions added. With no path, it is in memory."""
    from carew_sql.engine.database import open_database
    from carew_sql.engine.format_versions import format_of

    connection = open_database(database, read_only)
    try:
        format_of(connection, database or "")
    except InputError:
        connection.close()
        raise
    return register(connection)


def register(connection: "DuckDBPyConnection") -> "DuckDBPyConnection":
    """Add the functions to a connection, or to a cursor. Nothing is stored in its database."""
    from carew_sql.catalogue.registration import add_functions

    add_functions(connection)
    return connection


def store_network(connection: "DuckDBPyConnection", table: str, model: Any) -> None:
    """Create `table` from a wntr `WaterNetworkModel`, as `read_epanet` would from its file."""
    from carew_sql.hydraulics.saved_network import store_wntr_model

    store_wntr_model(connection, table, model)


def refresh(config: str | Path = "carew.toml", force: bool = False) -> "Summary":
    """Load, clean, fit and forecast as `config` says, and replace the mart if all went well."""
    from carew_sql.refreshing import run_refresh

    return run_refresh(Path(config), force=force)
