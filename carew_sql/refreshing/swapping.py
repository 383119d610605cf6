"""Changes a database by building its successor beside it, and renaming that into its place.

Whenever the work stops, the old file is whole. Readers keep the file that they opened.
"""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import duckdb
from carew_udfs.errors import InputError

from carew_sql.database import open_database
from carew_sql.replacing import copy_rights, faults_named, replace_file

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
        """The system gives up the lock when a process dies, so none is ever stale."""
        path = self.folder / "lock"
        with faults_named(self.database):
            self.folder.mkdir(exist_ok=True)
            lock = path.open("ab")
        with lock:
            if not _is_locked(lock, path):
                raise InputError(
                    f"Another refresh of {self.database} is running. Wait for it to end; "
                    "nothing was changed."
                )
            try:
                shutil.rmtree(self.folder / "next", ignore_errors=True)
                yield self
            finally:
                shutil.rmtree(self.folder / "next", ignore_errors=True)
                if IS_WINDOWS:
                    lock.close()
                with suppress(OSError):
                    path.unlink()
                    self.folder.rmdir()

    def reader(self) -> duckdb.DuckDBPyConnection:
        """While it is open, no writer can start."""
        if self.database.with_name(f"{self.database.name}.wal").exists():
            # What a writer that died had committed is only in its log, which the copy would lack.
            with open_database(self.database, read_only=False) as connection:
                connection.execute("checkpoint")
        return open_database(self.database, read_only=True)

    @contextmanager
    def successor(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """A copy of the database as it is now, which takes its place if all goes well."""
        copy = self.folder / "next" / self.database.name
        with faults_named(self.database), ExitStack() as held:
            copy.parent.mkdir()
            if existed := self.database.exists():
                held.enter_context(self.reader())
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
            with copy.open("rb+") as file:
                os.fsync(file.fileno())
            if not existed and self.database.exists():
                raise InputError(f"Something else made {self.database} meanwhile. Refresh again.")
            if IS_WINDOWS:
                held.close()
            replace_file(
                copy,
                self.database,
                unchanged_since=self.database.stat().st_mtime_ns if existed else None,
            )


def _is_locked(file: BinaryIO, path: Path) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except OSError:
        return False
