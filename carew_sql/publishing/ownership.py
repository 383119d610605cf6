"""Tells what carew-sql wrote in a published copy from what its user has added since."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from carew_sql.engine.sql_files import mart_tables
from carew_sql.publishing.mart import DICTIONARY

Listing = dict[str, set[str]]  # the columns of each table, as a copy's own dictionary has them


def listing_of(dictionary: Iterable[Mapping[str, Any]]) -> Listing:
    """Group a dictionary's rows into the columns of each table.

    A table that no mart can have is not ours, whatever the dictionary says, and is left out.
    """
    listing: Listing = {}
    for row in dictionary:
        if row.get("table_name") in mart_tables() and row.get("column_name"):
            listing.setdefault(row["table_name"], set()).add(row["column_name"])
    return listing


def foreign_tables(replaced: Mapping[str, Collection[str]], listing: Listing) -> str | None:
    """Describe the tables and columns in `replaced` that the listing lacks, or return None."""
    found = []
    for name, columns in sorted(replaced.items()):
        if name in listing:
            found += [
                f'a column "{own}" in {name}' if own else f"cells beside the table in {name}"
                for own in dict.fromkeys(columns)
                if own not in listing[name]
            ]
        elif name != DICTIONARY:
            found.append(name)
    return ", ".join(found) or None
