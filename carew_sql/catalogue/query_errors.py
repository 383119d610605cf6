"""What a failed query means: the user's mistake, an interrupt, or a fault of ours."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb
from carew_udfs.errors import FitError, InputError, OutsideError

from carew_sql.engine.bridge.interrupts import INTERRUPTED, OUTSIDE
from carew_sql.engine.bridge.macros import macros

NOT_THE_USERS = (
    RuntimeError,
    duckdb.InternalException,
    duckdb.FatalException,
    duckdb.OutOfMemoryException,
)
MODELS = "|".join(m.name.removeprefix("fit_") for m in macros() if "from _fit(" in m.sql)
HINTS = {
    "read-only mode": "Add --write, or create a temporary table.",
    "name (network|failure_rates) does not": r"Add [network] to the config, or pass \1 := 'TABLE'.",
    f"name ({MODELS}) does not": (
        r"A model is a table. Make one with: create temp table m as from fit_\1()."
    ),
}


@contextmanager
def mistakes_raised(kind: type[duckdb.Error]) -> Iterator[None]:
    """DuckDB's errors of this kind are raised as the mistakes that they report."""
    try:
        yield
    except (kind, RuntimeError) as error:
        if str(error).endswith(INTERRUPTED):
            raise KeyboardInterrupt from None
        if isinstance(error, NOT_THE_USERS) or "Python exception" in str(error):
            raise
        message = str(error).removeprefix("Invalid Input Error: ")
        if message.startswith(OUTSIDE):
            raise OutsideError(message) from None
        for pattern, hint in HINTS.items():
            if found := re.search(pattern, message):
                message = f"{message.splitlines()[0]} {found.expand(hint)}"
        raise (FitError if "did not converge" in message else InputError)(message) from None
