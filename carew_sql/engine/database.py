"""Opens DuckDB databases, on disk or in memory, and quotes SQL identifiers."""

import re
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import Any
from uuid import uuid4

import duckdb
from carew_udfs.errors import InputError
from carew_udfs.interrupts import when_interrupted

from carew_sql.engine.context import CURRENT
from carew_sql.engine.locks import is_open_here

SCHEMAS = ("raw", "main", "mart", "meta")
# DuckDB 1.x clients, which BI drivers still bundle, cannot open a file in the newest format.
STORAGE_VERSION = "v1.2.0"
_INODES: dict[Path, int] = {}  # of the file that DuckDB last opened under each path
_OPENING = Lock()  # or one thread could read a header just after another has locked the file


def quoted(name: str) -> str:
    """Quote a column's or table's name as an SQL identifier, so that it is safe in a query."""
    return '"' + name.replace('"', '""') + '"'


def check_file_name(path: Path) -> None:
    """Reject a database path that DuckDB cannot write to, or whose name is also a schema's."""
    if "?" in str(path.absolute()):
        raise InputError(f"{path.absolute()}: DuckDB cannot write to a path with ?. Rename it.")
    if path.name.split(".")[0].lower() in (*SCHEMAS, "temp", "system"):
        raise InputError(
            f"{path.name}: DuckDB names a database after its file, and this name is a schema's "
            "too, which makes queries ambiguous. Choose another, such as carew.duckdb."
        )


@contextmanager
def damage_named(path: Path) -> Iterator[None]:
    """Turn DuckDB's errors on reading a corrupt file into an InputError that names the file."""
    try:
        yield
    except (duckdb.IOException, duckdb.SerializationException) as error:
        raise InputError(
            f"{path} is damaged: {str(error).splitlines()[0]}. Restore it from a backup, or "
            "rename it and refresh to start anew."
        ) from None


def is_database(path: Path) -> bool:
    """Tell from its header whether a file is a DuckDB database.

    A file that this process has open is assumed to be one, because reading it could release
    DuckDB's lock on it.
    """
    if is_open_here(path):
        return True
    try:
        with path.open("rb") as file:
            return file.read(12)[8:] == b"DUCK"
    except IsADirectoryError:
        return False
    except OSError:
        return True  # missing or locked, which opening it will tell


def open_database(database: str | Path | None, read_only: bool) -> duckdb.DuckDBPyConnection:
    """Connect to a database file, or to an in-memory database if none is named.

    A missing file is created unless `read_only` is set. A file that is locked, or is not a DuckDB
    database, raises an InputError.
    """
    if database is None or str(database) in ("", ":memory:"):
        return duckdb.connect()
    path = Path(database)
    check_file_name(path)
    try:
        with _OPENING:
            return _opened(path, read_only)
    except (duckdb.IOException, duckdb.ConnectionException, duckdb.ResourceInUseException) as error:
        if not isinstance(error, duckdb.IOException) or re.search("lock|being used", str(error)):
            holder = re.search(r"in (.* \(PID \d+\))", str(error).rpartition("held")[2])
            raise _in_use_error(path, holder[1] if holder else "another connection") from None
        raise InputError(f"{path} cannot be opened: {error}. Check the path.") from None


def _in_use_error(path: Path, holder: str) -> InputError:
    return InputError(
        f"{path} is open in {holder}. A writer needs the file to itself: close it there, and try "
        "again."
    )


def _opened(path: Path, read_only: bool) -> duckdb.DuckDBPyConnection:
    # DuckDB would open a CSV or Parquet file as a database in memory, and store nothing.
    not_a_database = InputError(
        f"{path} is not a DuckDB database. Name another, such as carew.duckdb."
    )
    if not is_database(path):
        raise not_a_database
    if not path.exists():
        if read_only:
            raise InputError(f"{path}: there is no such database. `carew refresh` makes one.")
        # The file keeps its format. Reopening it with no settings lets the same process
        # open further connections, which DuckDB refuses if their settings differ.
        duckdb.connect(path, config={"storage_compatibility_version": STORAGE_VERSION}).close()
    before = path.stat()
    if before.st_nlink > 1 and is_open_here(path):
        # DuckDB takes a hard link for another file, and would open it a second time.
        for other, inode in _INODES.items():
            if inode == before.st_ino and other != path.resolve():
                raise _in_use_error(path, f"this program, as {other}")
    connection = duckdb.connect(path, read_only=read_only)
    own_file = "select path from duckdb_databases() where database_name = current_database()"
    if connection.sql(own_file).fetchall() == [(None,)]:
        connection.close()
        raise not_a_database
    if path.stat().st_ino != before.st_ino:  # a refresh has replaced it in this very moment
        connection.close()
        return _opened(path, read_only)
    return _reopen_if_replaced(connection, path.resolve(), read_only)


def _reopen_if_replaced(
    connection: duckdb.DuckDBPyConnection, path: Path, read_only: bool
) -> duckdb.DuckDBPyConnection:
    """DuckDB caches databases by path, so open a replaced file under an equivalent path."""
    inode = path.stat().st_ino
    if connection.sql("from duckdb_connection_count()").fetchall() == [(1,)]:
        _INODES[path] = inode
    if _INODES.setdefault(path, inode) == inode:
        return connection
    connection.close()
    if not read_only:  # its writes would go to the file that was replaced
        raise _in_use_error(path, "another connection, from before the file was replaced")
    # The inode, in binary, is encoded as redundant path segments, so each file has its own path.
    detour = f"{inode:b}".replace("0", "/.").replace("1", "//.")
    return duckdb.connect(f"duckdb:{path.parent}{detour}/{path.name}", read_only=True)


def scratch_database() -> duckdb.DuckDBPyConnection:
    """Open a private in-memory database whose queries cannot access any file.

    During a function's call it has the caller's threads and memory limit, and spills to the
    system's temporary folder.
    """
    settings: dict[str, Any] = {"temp_directory": ""}
    if (context := CURRENT.get()) is not None:
        spill = Path(tempfile.gettempdir(), f"carew-spill-{uuid4().hex}")  # made only if needed
        settings = {"threads": context.threads, "memory_limit": context.memory_limit}
        settings["temp_directory"] = str(spill)
    connection = duckdb.connect(config=settings)
    connection.execute("set enable_progress_bar = false; set enable_external_access = false")
    alive = weakref.proxy(connection)  # so that its memory is freed when its user lets go of it
    when_interrupted(lambda: alive.interrupt())
    return connection
