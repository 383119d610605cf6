"""Locks working folders, and avoids releasing DuckDB's lock on a database by accident."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

LOCK = "lock"
TEMPORARY_PREFIX = "carew-work-"


class FolderBusyError(Exception):
    """Another process or thread holds the folder's lock."""


def is_open_here(path: Path) -> bool:
    """Whether this process has the file open, on a system where that endangers its locks.

    POSIX gives up all of a process's locks on a file when it closes any handle of that file. So a
    file that DuckDB may have locked must not be opened, even to read a few bytes.
    """
    try:
        wanted, handles = path.stat(), [int(entry.name) for entry in Path("/dev/fd").iterdir()]
    except OSError:
        return False
    for handle in handles:
        with suppress(OSError):
            if os.path.samestat(os.fstat(handle), wanted):
                return True
    return False


@contextmanager
def locked_folder(folder: Path, patience_seconds: float = 0, mode: int = 0o777) -> Iterator[Path]:
    """Create a folder and hold its lock. It is removed afterwards, unless files are left in it.

    The system gives up the lock when a process dies, so none is ever stale.
    """
    path, deadline = folder / LOCK, time.monotonic() + patience_seconds
    while (lock := _try_lock(path, mode)) is None:
        if time.monotonic() >= deadline:
            raise FolderBusyError
        time.sleep(0.1)
    with lock:
        try:
            yield folder
        finally:
            if sys.platform == "win32":  # which deletes no open file
                lock.close()
            with suppress(OSError):
                path.unlink()
                folder.rmdir()


@contextmanager
def scratch_folder(folder: Path, patience_seconds: float = 0, mode: int = 0o777) -> Iterator[Path]:
    """Lock a folder, and empty it both before use (a killed run may have left files) and after."""
    with locked_folder(folder, patience_seconds, mode):
        _empty(folder)
        try:
            yield folder
        finally:
            _empty(folder)


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Provide a private temporary folder, after removing any that killed runs left behind."""
    parent = Path(tempfile.gettempdir())
    for lock in parent.glob(f"{TEMPORARY_PREFIX}*/{LOCK}"):
        with suppress(OSError, FolderBusyError):
            if _is_ours(lock.parent):
                with scratch_folder(lock.parent):
                    pass
    with scratch_folder(parent / f"{TEMPORARY_PREFIX}{uuid4().hex}", 10, 0o700) as folder:
        (folder / "files").mkdir()
        yield folder / "files"


def _is_ours(folder: Path) -> bool:
    is_owned = sys.platform == "win32" or folder.lstat().st_uid == os.getuid()
    return is_owned and not folder.is_symlink()


def _empty(folder: Path) -> None:
    with suppress(OSError):
        for entry in folder.iterdir():
            if entry.is_dir() and not entry.is_symlink():
                shutil.rmtree(entry, ignore_errors=True)
            elif entry.name != LOCK:
                entry.unlink()


def _try_lock(path: Path, mode: int) -> BinaryIO | None:
    """Take the lock without waiting, and return the open lock file.

    Return None if another process or thread holds it, or has just removed it on leaving.
    """
    path.parent.mkdir(mode, exist_ok=True)
    try:
        file = path.open("ab")
    except FileNotFoundError:
        return None
    with suppress(BlockingIOError, PermissionError, FileNotFoundError):
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):
            return file
    file.close()
    return None
