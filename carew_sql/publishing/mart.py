"""The mart of a database, as the publishers read it."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError
from duckdb import DuckDBPyConnection

from carew_sql.building import mart_tables
from carew_sql.database import damage_named, open_database, quoted
from carew_sql.formats import format_of

DICTIONARY = "carew_dictionary"  # which also marks a copy as ours


@dataclass(frozen=True)
class Mart:
    connection: DuckDBPyConnection
    dictionary: pa.Table

    @property
    def names(self) -> list[str]:
        return [*self.dictionary["table_name"].unique().to_pylist(), DICTIONARY]

    def table(self, name: str) -> pa.Table:
        if name == DICTIONARY:
            return self.dictionary
        return self.connection.sql(f"from mart.{quoted(name)}").to_arrow_table()

    def rows(self, name: str) -> Iterator[tuple[Any, ...]]:
        for batch in self.table(name).to_batches(10_000):
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


@contextmanager
def opened_mart(database: Path) -> Iterator[Mart]:
    with open_database(database, read_only=True) as connection:
        with damage_named(database):
            version = format_of(connection, database)
        if version is None:
            raise InputError(f"{database} has no mart. `carew refresh` makes one.")
        dictionary = (
            "from meta.dictionary where table_name in (select table_name "
            "from duckdb_tables() where schema_name = 'mart')"
        )
        yield Mart(connection, connection.sql(dictionary).to_arrow_table())


def foreign_files(folder: Path, suffix: str) -> str | None:
    """A file of this kind, unless our dictionary is among them."""
    if folder.is_file():
        return "something"
    if (folder / f"{DICTIONARY}{suffix}").exists():
        return None
    return next((path.name for path in folder.glob(f"*{suffix}")), None)


def foreign_tables(names: Collection[str]) -> str | None:
    """Of the sheets or layers of one file."""
    if DICTIONARY not in names:
        return "something"
    return ", ".join(sorted(set(names) - {DICTIONARY, *mart_tables()})) or None
