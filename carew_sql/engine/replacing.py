"""Replaces a file atomically, by renaming a new one over it."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
from carew_udfs.errors import InputError, OutsideError

RETRY_SECONDS = (0.5, 1, 2, 4, 8, 15)


def replace_file(new: Path, old: Path, unchanged_since: int | None = None) -> None:
    """Flush `new` to disk and rename it over `old`.

    Windows will not replace a file that is open, so the rename is retried to give a reader time to
    finish. If `unchanged_since` is given, `old` must still have that modification time, in
    nanoseconds.
    """
    with suppress(PermissionError), new.open("rb+") as file:  # it may have been made read-only
        os.fsync(file.fileno())  # or a power cut could leave an empty file under the old name
    for pause in (*RETRY_SECONDS, 0):
        if unchanged_since is not None and old.stat().st_mtime_ns != unchanged_since:
            raise InputError(
                f"Another program wrote to {old} meanwhile, so it was left alone. Try again."
            )
        try:
            new.replace(old)
            return
        except PermissionError:
            time.sleep(pause)
    raise InputError(
        f"{old} cannot be replaced while a program has it open, and is unchanged. Close it there "
        "and try again, or let that program read a published copy."
    )


def put_in_place(new: Path, old: Path, unchanged_since: int | None = None) -> None:
    """Do as `replace_file` does, but allow `old` to be missing, and keep its permissions if not."""
    if old.exists():
        copy_rights(old, new)
    replace_file(new, old, unchanged_since if old.exists() else None)


def copy_rights(original: Path, copy: Path) -> None:
    """Give `copy` the permissions of `original` and, where allowed, its owner and group."""
    shutil.copymode(original, copy)
    for owner in (original.stat().st_uid, -1) if sys.platform != "win32" else ():
        with suppress(PermissionError):
            os.chown(copy, owner, original.stat().st_gid)


@contextmanager
def faults_named(target: Path) -> Iterator[None]:
    """Turn an I/O error into an OutsideError that says `target` could not be written."""
    try:
        yield
    except (
        OSError,
        duckdb.IOException,
        duckdb.FatalException,
        duckdb.TransactionException,
    ) as error:
        cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
        raise OutsideError(
            f"{target} could not be written, and is unchanged: {cause}. Check that its folder may "
            "be written to, and has room for a second copy."
        ) from None
