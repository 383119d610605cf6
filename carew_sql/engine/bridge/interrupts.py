"""A call's end on Ctrl-C or on `interrupt()`, and a sweep's progress on a terminal."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from types import FrameType
from typing import TypeVar

from carew_udfs.interrupts import Interrupt, stop_if_interrupted

from carew_sql.engine.bridge.connections import interrupt_count

Answer = TypeVar("Answer")
QUIET_SECONDS = 2
POLL_SECONDS = 0.05
OUTSIDE = "The work could not be finished: "  # starts the message of a fault of the machine
INTERRUPTED = "Query interrupted"  # as DuckDB words it
_interrupts: list[int] = []


def notice_ctrl_c() -> None:
    """Ctrl-C reaches the main thread only, and DuckDB may run a function on another, for which it
    then waits. So Python's own handler, if that is in place, is made to leave a mark."""

    def handler(number: int, frame: FrameType | None) -> None:
        _interrupts.append(number)
        signal.default_int_handler(number, frame)

    is_main = threading.current_thread() is threading.main_thread()
    if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, handler)


def interruptibly(work: Callable[[], Answer], caller: int) -> Answer:
    """Do the work on a thread of its own, and raise KeyboardInterrupt as soon as it is unwanted.

    The query then ends at once, even while a library is busy, and the work at its next check.
    """
    interrupt, before = Interrupt(), (len(_interrupts), interrupt_count(caller))

    def listening() -> Answer:
        with interrupt.applied():
            return work()

    pool = ThreadPoolExecutor(1, "carew-call")
    future = pool.submit(listening)
    pool.shutdown(wait=False)
    try:
        while not wait([future], POLL_SECONDS).done:
            if (len(_interrupts), interrupt_count(caller)) != before:
                raise KeyboardInterrupt
    except BaseException:
        interrupt.set()
        raise
    return future.result()


@contextmanager
def watched() -> Iterator[Callable[[int, int], None]]:
    """Call what this yields with the work done, and the work in all."""
    started = time.monotonic()
    due, is_shown = started + QUIET_SECONDS, False

    def watch(done: int, total: int) -> None:
        nonlocal started, due, is_shown
        stop_if_interrupted()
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
