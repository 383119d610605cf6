"""Connects to PostgreSQL. The password comes from the environment, and goes nowhere else."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from carew_udfs.errors import InputError

SCHEMES = ("postgresql://", "postgres://")


def require_no_password(url: str) -> str:
    """Return the URL, or raise an InputError if it is a PostgreSQL URL with a password in it."""
    if url.startswith(SCHEMES) and re.search(r"^\w+://[^@/]*:.*@|[?&]\w*password=", url):
        raise InputError(
            "The address of a PostgreSQL server holds a password. Take it out, and put it in the "
            "environment variable PGPASSWORD, or in the one that password_env names."
        )
    return url


@contextmanager
def postgres(url: str, password_env: str | None) -> Iterator[Any]:
    """Open a connection for one transaction, which is committed unless the block raises."""
    try:
        import psycopg
    except ImportError:
        raise InputError(
            "PostgreSQL needs psycopg. Install carew-sql with its extra: pip install '.[postgres]'."
        ) from None
    if password_env is not None and password_env not in os.environ:
        raise InputError("The environment variable that password_env names is not set. Set it.")
    password = None if password_env is None else os.environ[password_env]
    try:
        with psycopg.connect(
            require_no_password(url), password=password, connect_timeout=20, client_encoding="UTF8"
        ) as connection:
            yield connection
    except psycopg.Error as error:
        raise InputError(
            f"PostgreSQL at {url} says: "
            f"{' '.join(str(error).split('LINE 1')[0].split()).rstrip('.')}. Check the address, "
            "the password in the environment, the names, and the user's rights."
        ) from None
