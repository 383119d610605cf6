"""Reads and writes the CSV file of a table, in UTF-8 with the byte order mark that Excel needs."""

import csv
from pathlib import Path

import pyarrow as pa

from carew_sql.engine.spreadsheet_text import inert
from carew_sql.publishing.mart import rows_of

SUFFIX = ".csv"


def column_names(path: Path) -> list[str]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header = file.readline()
    return next(csv.reader([header], delimiter=_delimiter(header)), [])


def read(path: Path) -> pa.Table:
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    rows = csv.DictReader(lines, restkey="", delimiter=_delimiter("".join(lines[:1])))
    return pa.Table.from_pylist(list(rows))


def _delimiter(header: str) -> str:
    """Detect the delimiter, as a spreadsheet may have saved the file again with another."""
    return max(",;\t", key=header.count)


def write(table: pa.Table, path: Path) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(table.column_names)
        writer.writerows(map(inert, row) for row in rows_of(table))
