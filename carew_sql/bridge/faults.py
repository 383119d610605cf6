"""What a failed query means: the user's mistake, an interrupt, or a fault of ours."""

from collections.abc import Iterator
from contextlib import contextmanager

import duckdb
from carew_udfs.errors import FitError, InputError

from carew_sql.bridge.watching import INTERRUPTED

NOT_THE_USERS = (
    RuntimeError,
    duckdb.InternalException,
    duckdb.FatalException,
    duckdb.OutOfMemoryException,
)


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
        if "read-only mode" in message:
            message += " Add --write, or create a temporary table."
        raise (FitError if "did not converge" in message else InputError)(message) from None
