"""What one call of a function may use, and how it shows its progress and is stopped."""

import sys
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

from carew_udfs.interrupts import Interrupt, stop_if_interrupted

Shared = TypeVar("Shared")
QUIET_SECONDS = 2


@dataclass(frozen=True)
class Context:
    """The threads and the memory limit are those of the caller's connection."""

    threads: int
    memory_limit: str  # as DuckDB writes it
    warn: Callable[[str], None]  # tells the caller of a doubt that no result column can hold
    interrupt: Interrupt = field(default_factory=Interrupt)
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def shared(self, key: Hashable, make: Callable[[], Shared]) -> Shared:
        """Work that is done once, however many steps or rows of a lateral join need it."""
        if key not in self._shared:
            self._shared[key] = make()
        found: Shared = self._shared[key]
        return found

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Have this thread's private databases and long loops follow it."""
        token = CURRENT.set(self)
        try:
            with self.interrupt.applied():
                yield
        finally:
            CURRENT.reset(token)

    @contextmanager
    def progress(self) -> Iterator[Callable[[int, int], None]]:
        """Call what this yields with the work done and the work in all. A terminal shows that."""
        started = time.monotonic()
        due, is_shown = started + QUIET_SECONDS, False

        def report(done: int, total: int) -> None:
            nonlocal started, due, is_shown
            stop_if_interrupted()
            now = time.monotonic()
            if done == 1:
                started = now
            elif now > due and done > 1 and sys.stderr.isatty():
                left = (now - started) * (total - done) / (done - 1)
                text = f"\rSolving: {done / total:.0%}, {left:.0f} s left   "
                print(text, end="", file=sys.stderr)
                due, is_shown = now + 0.5, True

        try:
            yield report
        finally:
            if is_shown:
                print("\r" + " " * 40, end="\r", file=sys.stderr)


CURRENT: ContextVar[Context | None] = ContextVar("context", default=None)
