"""What a failed query means: the user's mistake, an interrupt, or a fault of ours."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb
from carew_udfs.errors import FitError, InputError, OutsideError, suggestion

from carew_sql.catalogue.functions import PUBLIC
from carew_sql.engine.bridge.interrupts import INTERRUPTED, OUTSIDE
from carew_sql.failures.declarations.fits import MODEL_FITS

NOT_THE_USERS = (
    RuntimeError,
    duckdb.InternalException,
    duckdb.FatalException,
    duckdb.OutOfMemoryException,
)
HINTS = {
    "read-only mode": "Add --write, or create a temporary table.",
    "name (network|failure_rates) does not": r"Add [network] to the config, or pass \1 := 'TABLE'.",
    f"name ({'|'.join(MODEL_FITS)}) does not": (
        r"A model is a table. Make one with: create temp table m as from fit_\1()."
    ),
}


@contextmanager
def mistakes_raised(kind: type[duckdb.Error], query: str = "") -> Iterator[None]:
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
        if "does not support the supplied arguments" in message:
            message = _unknown_argument(query) or message
        for pattern, hint in HINTS.items():
            if found := re.search(pattern, message):
                message = f"{message.splitlines()[0]} {found.expand(hint)}"
        raise (FitError if "did not converge" in message else InputError)(message) from None


def _unknown_argument(query: str) -> str | None:
    """A message on the first named argument in the query that its function does not take."""
    import sqlglot
    from sqlglot import exp

    try:
        statements = [tree for tree in sqlglot.parse(query, dialect="duckdb") if tree]
    except sqlglot.errors.SqlglotError:
        return None
    for call in (call for tree in statements for call in tree.find_all(exp.Anonymous)):
        if (function := PUBLIC.get(call.name.lower())) is None:
            continue
        for given in call.expressions:
            name = given.this.name if isinstance(given, exp.PropertyEQ | exp.Kwarg) else None
            if name and not function.takes(name.lower()):
                known = [argument.name for argument in function.arguments]
                offer = suggestion(name, known) if known else "It takes none."
                return (
                    f'{function.name} has no argument "{name}". {offer} '
                    f"See: from carew_arguments('{function.name}')."
                )
    return None
