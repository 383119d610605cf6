"""Gives a registered connection's cursors the functions, and passes its interrupts on to them.

DuckDB's connection cannot be subclassed or given attributes, and a proxy would hide the caller's
data frames from its queries. So three methods of its class are wrapped, once. On a connection that
was never registered they do exactly what they did.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from itertools import count
from weakref import WeakKeyDictionary, finalize

from duckdb import DuckDBPyConnection

Preparation = Callable[[DuckDBPyConnection], None]

_numbers: WeakKeyDictionary[DuckDBPyConnection, int] = WeakKeyDictionary()
_unused_numbers = count(1)
_interrupt_counts: dict[int, int] = {}
_warnings: dict[int, list[str]] = {}


def number_of(connection: DuckDBPyConnection) -> int:
    """The number by which a function knows which connection has called it."""
    if connection not in _numbers:
        number = _numbers[connection] = next(_unused_numbers)
        finalize(connection, _interrupt_counts.pop, number, None)
    return _numbers[connection]


def interrupt_count(number: int) -> int:
    """How often `interrupt()` has been called on the connection with this number."""
    return _interrupt_counts.get(number, 0)


def warn(number: int, message: str) -> None:
    """Give a function's warning to whoever collects this connection's, or else to the logger
    `carew_sql`. That writes to standard error unless the program has set up logging."""
    if (collected := _warnings.get(number)) is None:
        logging.getLogger("carew_sql").warning("Warning: %s", message)
    elif message not in collected:
        collected.append(message)


@contextmanager
def warnings_collected(connection: DuckDBPyConnection, into: list[str]) -> Iterator[None]:
    _warnings[number_of(connection)] = into
    try:
        yield
    finally:
        del _warnings[number_of(connection)]


@cache
def follow_cursors_and_interrupts(prepare: Preparation) -> None:
    """From now on, `prepare` is run on each new cursor of a connection that has a number."""
    interrupt = DuckDBPyConnection.interrupt

    @wraps(interrupt)
    def counted(self: DuckDBPyConnection) -> None:
        interrupt(self)
        if (number := _numbers.get(self)) is not None:
            _interrupt_counts[number] = interrupt_count(number) + 1

    def prepared(duplicate: Callable[..., DuckDBPyConnection]) -> Callable[..., DuckDBPyConnection]:
        @wraps(duplicate)
        def cursor(self: DuckDBPyConnection) -> DuckDBPyConnection:
            new = duplicate(self)
            if self in _numbers:
                prepare(new)
            return new

        return cursor

    methods = {
        "interrupt": counted,
        "cursor": prepared(DuckDBPyConnection.cursor),
        "duplicate": prepared(DuckDBPyConnection.duplicate),
    }
    for name, method in methods.items():
        setattr(DuckDBPyConnection, name, method)
