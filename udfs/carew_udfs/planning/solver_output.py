"""Hides the lines that HiGHS, on rare problems, writes straight to standard output.

That takes redirecting the whole process's output, so it is done only if the program that owns the
process asks for it, as the command line does.
"""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Lock

from carew_udfs.interrupts import when_interrupted

STANDARD_OUTPUT = 1
MAY_REDIRECT = Event()
_redirecting = Lock()


def _flush() -> None:
    with suppress(AttributeError, OSError, TypeError, ValueError):
        sys.stdout.flush()
    with suppress(AttributeError, OSError, TypeError):
        (ctypes.CDLL("ucrtbase") if sys.platform == "win32" else ctypes.CDLL(None)).fflush(None)


@contextmanager
def solver_output_hidden() -> Iterator[None]:
    if not MAY_REDIRECT.is_set() or sys.stdout is None:
        yield
        return
    with _redirecting, open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        _flush()
        kept = [os.dup(STANDARD_OUTPUT)]

        def restore() -> None:
            """Once only. After an interrupt the caller prints again while HiGHS still runs."""
            with suppress(IndexError):
                handle = kept.pop()
                os.dup2(handle, STANDARD_OUTPUT)
                os.close(handle)

        try:
            os.dup2(nowhere.fileno(), STANDARD_OUTPUT)
            when_interrupted(restore)
            yield
        finally:
            _flush()
            restore()
