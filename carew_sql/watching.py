"""A sweep's progress, on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 2


@contextmanager
def watched() -> Iterator[Callable[[int, int], None]]:
    """Call what this yields with the work done, and the work in all."""
    started = time.monotonic()
    due, is_shown = started + QUIET_SECONDS, False

    def watch(done: int, total: int) -> None:
        nonlocal started, due, is_shown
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
