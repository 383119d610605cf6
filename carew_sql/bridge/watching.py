"""A sweep's progress on a terminal, and its end on Ctrl-C."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

QUIET_SECONDS = 2
INTERRUPTED = "Query interrupted"  # as DuckDB words it
_interrupts: list[int] = []


def notice_interrupts() -> None:
    """Ctrl-C reaches the main thread only, and DuckDB may run a function on another, for which it
    then waits. So Python's own handler, if that is in place, is made to leave a mark."""

    def handler(number: int, frame: FrameType | None) -> None:
        _interrupts.append(number)
        signal.default_int_handler(number, frame)

    is_main = threading.current_thread() is threading.main_thread()
    if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def watched() -> Iterator[Callable[[int, int], None]]:
    """Call what this yields with the work done, and the work in all."""
    started, interrupts = time.monotonic(), len(_interrupts)
    due, is_shown = started + QUIET_SECONDS, False

    def watch(done: int, total: int) -> None:
        nonlocal started, due, is_shown
        if len(_interrupts) > interrupts:
            raise KeyboardInterrupt
        now = time.monotonic()
        if done == 1:
            started = now
        elif now > due and done > 1 and sys.stderr.isatty():
            left = (now - started) * (total - done) / (done - 1)
            print(f"\rSolving: {done / total:.0%}, {left:.0f} s left   ", end="", file=sys.stderr)
            due, is_shown = now + 0.5, True

    try:
        yield watch
    finally:
        if is_shown:
            print("\r" + " " * 40, end="\r", file=sys.stderr)
