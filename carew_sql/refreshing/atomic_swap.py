"""Changes a database by building its successor beside it, and renaming that into its place.

Whenever the work stops, the old file is whole. Readers keep the file that they opened.
"""

import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
from carew_udfs.errors import InputError

from carew_sql.engine.database import open_database
from carew_sql.engine.locks import FolderBusyError, locked_folder
from carew_sql.engine.replacing import copy_rights, faults_named, replace_file

IS_WINDOWS = sys.platform == "win32"


@dataclass(frozen=True)
class Site:
    """A database, and the hidden folder beside it in which one refresh at a time works."""

    database: Path

    @property
    def folder(self) -> Path:
        return self.database.with_name(f".{self.database.name}.refresh")

    @contextmanager
    def claimed(self) -> Iterator["Site"]:
        """Lock the folder against other refreshes.

        Afterwards the working copy of the database is removed, but the journal of failed runs
        stays.
        """
        with ExitStack() as held:
            try:
                with faults_named(self.database):
                    held.enter_context(locked_folder(self.folder))
            except FolderBusyError:
                raise InputError(
                    f"Another refresh of {self.database} is running. Wait for it to end; "
                    "nothing was changed."
                ) from None
            shutil.rmtree(self.folder / "next", ignore_errors=True)
            held.callback(shutil.rmtree, self.folder / "next", ignore_errors=True)
            yield self

    def reader(self) -> duckdb.DuckDBPyConnection:
        """Open the database read-only, which keeps any writer out while it is open."""
        if self.database.with_name(f"{self.database.name}.wal").exists():
            # What a writer that died had committed is only in its log, which the copy would lack.
            with open_database(self.database, read_only=False) as connection:
                connection.execute("checkpoint")
        return open_database(self.database, read_only=True)

    @contextmanager
    def successor(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """Open a copy of the database, which replaces the original unless the block raises."""
        copy = self.folder / "next" / self.database.name
        with faults_named(self.database), ExitStack() as held:
            copy.parent.mkdir()
            if existed := self.database.exists():
                held.enter_context(self.reader())
                written_at = self.database.stat().st_mtime_ns
                # Closing any handle of a file gives up all this process's locks on it.
                original = held.enter_context(self.database.open("rb"))
                with copy.open("wb") as file:
                    shutil.copyfileobj(original, file)
                copy_rights(self.database, copy)
            with open_database(copy, read_only=False) as connection:
                connection.begin()
                yield connection
                connection.commit()
                connection.execute("checkpoint")
            if not existed and self.database.exists():
                raise InputError(f"Something else made {self.database} meanwhile. Refresh again.")
            if IS_WINDOWS:
                held.close()
            replace_file(copy, self.database, unchanged_since=written_at if existed else None)
