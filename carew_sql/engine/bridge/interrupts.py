"""A call's end on Ctrl-C or on `interrupt()`."""

import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from types import FrameType
from typing import TypeVar

from carew_sql.engine.bridge.connections import interrupt_count
from carew_sql.engine.context import Context

Answer = TypeVar("Answer")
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


def interruptibly(work: Callable[[], Answer], context: Context, caller: int) -> Answer:
    """Do the work on a thread of its own, and raise KeyboardInterrupt as soon as it is unwanted.

    The query then ends at once, even while a library is busy, and the work at its next check.
    """
    before = len(_interrupts), interrupt_count(caller)

    def listening() -> Answer:
        with context.applied():
            return work()

    pool = ThreadPoolExecutor(1, "carew-call")
    future = pool.submit(listening)
    pool.shutdown(wait=False)
    try:
        while not wait([future], POLL_SECONDS).done:
            if (len(_interrupts), interrupt_count(caller)) != before:
                raise KeyboardInterrupt
    except BaseException:
        context.interrupt.set()
        raise
    return future.result()
