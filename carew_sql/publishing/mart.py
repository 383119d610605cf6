"""Reads the mart of a database for the publishers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError
from duckdb import DuckDBPyConnection

from carew_sql.engine.database import damage_named, open_database, quoted
from carew_sql.engine.format_versions import format_of
from carew_sql.engine.plain_arrow import plain_table

DICTIONARY = "carew_dictionary"  # which also marks a copy as ours


@dataclass(frozen=True)
class Mart:
    """An open mart, with the data dictionary that lists its tables and columns."""

    connection: DuckDBPyConnection
    dictionary: pa.Table

    @property
    def names(self) -> list[str]:
        """The tables to publish, with the dictionary last."""
        return [*self.dictionary["table_name"].unique().to_pylist(), DICTIONARY]

    def table(self, name: str) -> pa.Table:
        if name == DICTIONARY:
            return self.dictionary
        return self.query(f"from mart.{quoted(name)}")

    def query(self, text: str) -> pa.Table:
        """Run a query, and convert the result to Arrow's default types.

        This is needed because the connection shares the settings of any that this process already
        has to the file.
        """
        return plain_table(self.connection.sql(text).to_arrow_table())


def rows_of(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    for batch in table.to_batches(10_000):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


@contextmanager
def opened_mart(database: Path) -> Iterator[Mart]:
    """Open a database's mart read-only. Raise an InputError if no refresh has made one."""
    with open_database(database, read_only=True) as connection:
        with damage_named(database):
            version = format_of(connection, database)
        if version is None:
            raise InputError(f"{database} has no mart. `carew refresh` makes one.")
        dictionary = (
            "from meta.dictionary where table_name in (select table_name "
            "from duckdb_tables() where schema_name = 'mart')"
        )
        yield Mart(connection, plain_table(connection.sql(dictionary).to_arrow_table()))
