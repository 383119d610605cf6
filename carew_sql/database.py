"""Opening a database file, and naming things in SQL."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from carew_udfs.errors import InputError

SCHEMAS = ("raw", "main", "mart", "meta")
# DuckDB 1.x clients, which BI drivers still bundle, cannot open a file in the newest format.
STORAGE_VERSION = "v1.2.0"
_INODES: dict[Path, int] = {}  # of the file that DuckDB last opened under each path


def quoted(name: str) -> str:
    """A column's or table's name, safe to write into a query."""
    return '"' + name.replace('"', '""') + '"'


def check_file_name(path: Path) -> None:
    if "?" in str(path.absolute()):
        raise InputError(f"{path.absolute()}: DuckDB cannot write to a path with ?. Rename it.")
    if path.name.split(".")[0].lower() in (*SCHEMAS, "temp", "system"):
        raise InputError(
            f"{path.name}: DuckDB names a database after its file, and this name is a schema's "
            "too, which makes queries ambiguous. Choose another, such as carew.duckdb."
        )


@contextmanager
def damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except (duckdb.IOException, duckdb.SerializationException) as error:
        raise InputError(
            f"{path} is damaged: {str(error).splitlines()[0]}. Restore it from a backup, or "
            "rename it and refresh to start anew."
        ) from None


def _check_is_database(path: Path) -> None:
    """DuckDB would open a CSV or Parquet file as a database in memory, and store nothing."""
    try:
        with path.open("rb") as file:
            is_database = file.read(12)[8:] == b"DUCK"
    except IsADirectoryError:
        is_database = False
    except OSError:
        return  # missing or locked, which opening it will tell
    if not is_database:
        raise InputError(f"{path} is not a DuckDB database. Name another, such as carew.duckdb.")


def open_database(database: str | Path | None, read_only: bool) -> duckdb.DuckDBPyConnection:
    if database is None or str(database) in ("", ":memory:"):
        return duckdb.connect()
    path = Path(database)
    check_file_name(path)
    _check_is_database(path)
    if read_only and not path.exists():
        raise InputError(f"{path}: there is no such database. `carew refresh` makes one.")
    try:
        if not path.exists():
            # The file keeps its format. Reopening it with no settings lets the same process
            # open further connections, which DuckDB refuses if their settings differ.
            duckdb.connect(path, config={"storage_compatibility_version": STORAGE_VERSION}).close()
        return _up_to_date(duckdb.connect(path, read_only=read_only), path.resolve())
    except (duckdb.IOException, duckdb.ConnectionException) as error:
        if isinstance(error, duckdb.ConnectionException) or re.search(
            "lock|being used", str(error)
        ):
            holder = re.search(r"in (.* \(PID \d+\))", str(error).rpartition("held")[2])
            raise InputError(
                f"{path} is open in {holder[1] if holder else 'another connection'}. A writer "
                "needs the file to itself: close it there, and try again."
            ) from None
        raise InputError(f"{path} cannot be opened: {error}. Check the path.") from None


def _up_to_date(connection: duckdb.DuckDBPyConnection, path: Path) -> duckdb.DuckDBPyConnection:
    """While this process has a reader of a path, DuckDB hands out that reader's file, even if a
    refresh has replaced it. A spelling of the path that is the new file's own gets the new file."""
    inode = path.stat().st_ino
    if connection.sql("from duckdb_connection_count()").fetchall() == [(1,)]:
        _INODES[path] = inode
    if _INODES.setdefault(path, inode) == inode:
        return connection
    connection.close()
    detour = f"{inode:b}".replace("0", "/.").replace("1", "//.")
    return duckdb.connect(f"duckdb:{path.parent}{detour}/{path.name}", read_only=True)


def scratch_database() -> duckdb.DuckDBPyConnection:
    """A private database in memory, whose queries can touch no file."""
    connection = duckdb.connect(config={"temp_directory": ""})
    connection.execute("set enable_progress_bar = false; set enable_external_access = false")
    return connection
