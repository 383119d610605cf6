"""scipy's milp, without the lines that HiGHS writes straight to standard output."""

import ctypes
import os
import sys
from contextlib import suppress
from threading import Lock
from typing import Any

from scipy import optimize

from carew_udfs.interrupts import stop_if_interrupted, when_interrupted

STANDARD_OUTPUT = 1
INFEASIBLE = 2  # the only status that proves there to be no solution. With the others, it gave up
_redirecting = Lock()


def _flush() -> None:
    with suppress(AttributeError, OSError, TypeError, ValueError):
        sys.stdout.flush()
    with suppress(AttributeError, OSError, TypeError):
        (ctypes.CDLL("ucrtbase") if sys.platform == "win32" else ctypes.CDLL(None)).fflush(None)


def milp(*arguments: Any, **options: Any) -> Any:
    stop_if_interrupted()
    with _redirecting:
        _flush()
        try:
            kept = [os.dup(STANDARD_OUTPUT)]
        except OSError:  # there is none, as in a service
            return optimize.milp(*arguments, **options)

        def restore() -> None:
            """Once only. After an interrupt the caller prints again while HiGHS still runs."""
            with suppress(IndexError):
                handle = kept.pop()
                os.dup2(handle, STANDARD_OUTPUT)
                os.close(handle)

        nowhere = os.open(os.devnull, os.O_WRONLY)
        try:
            os.dup2(nowhere, STANDARD_OUTPUT)
            when_interrupted(restore)
            return optimize.milp(*arguments, **options)
        finally:
            _flush()
            restore()
            os.close(nowhere)
