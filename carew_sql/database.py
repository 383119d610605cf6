"""Opening a database file, and naming things in SQL."""

from pathlib import Path

import duckdb
from carew_udfs.errors import InputError

SCHEMAS = ("raw", "main", "mart", "meta")
# DuckDB 1.x clients, which BI drivers still bundle, cannot open a file in the newest format.
STORAGE_VERSION = "v1.2.0"


def quoted(name: str) -> str:
    """A column's or table's name, safe to write into a query."""
    return '"' + name.replace('"', '""') + '"'


def check_file_name(path: Path) -> None:
    if path.name.split(".")[0].lower() in (*SCHEMAS, "temp", "system"):
        raise InputError(
            f"{path.name}: DuckDB names a database after its file, and this name is a schema's "
            "too, which makes queries ambiguous. Choose another, such as carew.duckdb."
        )


def open_database(database: str | Path | None, read_only: bool) -> duckdb.DuckDBPyConnection:
    if database is None or str(database) in ("", ":memory:"):
        return duckdb.connect()
    path = Path(database)
    check_file_name(path)
    if read_only and not path.exists():
        raise InputError(f"{path}: there is no such database. `carew refresh` makes one.")
    try:
        if not path.exists():
            # The file keeps its format. Reopening it with no settings lets the same process
            # open further connections, which DuckDB refuses if their settings differ.
            duckdb.connect(path, config={"storage_compatibility_version": STORAGE_VERSION}).close()
        return duckdb.connect(path, read_only=read_only)
    except (duckdb.IOException, duckdb.ConnectionException) as error:
        busy = isinstance(error, duckdb.ConnectionException) or "lock" in str(error).lower()
        remedy = (
            "Close the program or connection that has it open, and try again."
            if busy
            else "Check the path, and that the file is a DuckDB database."
        )
        raise InputError(f"{path} cannot be opened: {str(error).rstrip('.')}. {remedy}") from None


def scratch_database() -> duckdb.DuckDBPyConnection:
    """A private database in memory, whose queries can touch no file."""
    connection = duckdb.connect(config={"temp_directory": ""})
    connection.execute("set enable_progress_bar = false; set enable_external_access = false")
    return connection
