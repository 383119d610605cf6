"""Stopping a long computation when its caller no longer wants the answer."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Interrupt:
    """A cancellation flag that one thread sets and the computation in another thread polls."""

    is_set: bool = False
    actions: list[Callable[[], object]] = field(default_factory=list)

    def set(self) -> None:
        self.is_set = True
        for action in self.actions:
            with suppress(Exception):  # what it would stop has ended already
                action()

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Make this the interrupt that the current thread's computation listens to."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)
            self.actions.clear()


_current: ContextVar[Interrupt | None] = ContextVar("interrupt", default=None)


def stop_if_interrupted() -> None:
    """Raise KeyboardInterrupt if the computation is cancelled. Long loops call this each pass."""
    if (interrupt := _current.get()) is not None and interrupt.is_set:
        raise KeyboardInterrupt


def when_interrupted(action: Callable[[], object]) -> None:
    """Have an interrupt call `action`, to stop work in a library that cannot look for one."""
    if (interrupt := _current.get()) is not None:
        interrupt.actions.append(action)
