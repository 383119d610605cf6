"""Publishes the mart as an Excel workbook with a sheet for each table."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

import xlsxwriter
from python_calamine import CalamineError, CalamineWorkbook
from xlsxwriter.exceptions import FileCreateError

from carew_sql.publishing.mart import DICTIONARY, Mart, rows_of
from carew_sql.publishing.ownership import foreign_tables, listing_of

MOST_ROWS, LONGEST_TEXT = 1_048_575, 32_767
TOO_LONG = "(too long for a cell; see the database)"
FORMULA = re.compile(rb"<f(?: [^>]*)?>(?!#NUM!|-?1/0<)")  # those stand for NaN and infinity
DEFINED_NAME = re.compile(rb'<definedName [^>]*name="(?!_xl)')
ADDITIONS = {  # by how their parts' names start in the file
    "xl/charts/": "a chart",
    "xl/media/": "a picture",
    "xl/comments": "a comment",
    "xl/threadedComments/": "a comment",
    "xl/pivotTables/": "a pivot table",
}


def foreign_content(mart: Mart, path: Path) -> str | None:
    """Describe what the workbook holds that we did not write, or return None."""
    try:
        with zipfile.ZipFile(path) as archive, CalamineWorkbook.from_path(path) as book:
            if DICTIONARY not in book.sheet_names:
                return "something"
            header, *rows = book.get_sheet_by_name(DICTIONARY).to_python() or [[]]
            listing = listing_of(dict(zip(map(str, header), row, strict=True)) for row in rows)
            return foreign_tables(_columns(book), listing) or next(_additions(archive, book), None)
    except (CalamineError, zipfile.BadZipFile):
        return "something"


def _additions(archive: zipfile.ZipFile, book: CalamineWorkbook) -> Iterator[str]:
    """Describe the things that only a user can have added, such as charts and formulas."""
    for part in archive.namelist():
        yield from (what for start, what in ADDITIONS.items() if part.startswith(start))
        if part.startswith("xl/worksheets/") and FORMULA.search(archive.read(part)):
            yield "a formula"
    if DEFINED_NAME.search(archive.read("xl/workbook.xml")):
        yield "a named range"
    for name in book.sheet_names:
        if any(row.count("") == len(row) for row in book.get_sheet_by_name(name).iter_rows()):
            yield f"cells below the table in {name}"


def _columns(book: CalamineWorkbook) -> dict[str, list[str]]:
    """List the columns of each table.

    A sheet continues a table if it has the next number, and the last one is full.
    """
    columns: dict[str, list[str]] = {}
    continuation = None
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        table, part = re.findall(r"(.*) (\d+)", name)[0] if name == continuation else (name, 1)
        header = next(iter(sheet.to_python(nrows=1)), [])
        columns.setdefault(table, []).extend(map(str, header))
        continuation = f"{table} {int(part) + 1}" if sheet.height > MOST_ROWS else None
    return columns


def write(mart: Mart, path: Path, old: Path) -> None:
    """Write a new workbook to `path`. A table too long for one sheet continues on further ones."""
    options = {"constant_memory": True, "nan_inf_to_errors": True, "use_zip64": True}
    with path.open("wb") as file:
        book = xlsxwriter.Workbook(file, options | {"tmpdir": path.parent})
        _write_sheets(mart, book)
        try:
            book.close()
        except FileCreateError as error:
            raise OSError(str(error)) from None


def _write_sheets(mart: Mart, book: Any) -> None:
    bold, day = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
    for name in mart.names:
        table = mart.table(name)
        rows = rows_of(table)
        for part, start in enumerate(range(0, max(len(table), 1), MOST_ROWS), 1):
            sheet = book.add_worksheet(name if part == 1 else f"{name} {part}")
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, min(len(table) - start, MOST_ROWS), table.num_columns - 1)
            for column, header in enumerate(table.column_names):
                sheet.set_column(column, column, max(len(header) + 4, 12))
                sheet.write_string(0, column, header, bold)
            for number, row in enumerate(islice(rows, MOST_ROWS), 1):
                for column, value in enumerate(row):
                    _write_cell(sheet, number, column, value, day)


def _write_cell(sheet: Any, row: int, column: int, value: Any, day: Any) -> None:
    """A text is always written as one, so none becomes a formula."""
    if isinstance(value, date) and value.year > 1900:
        sheet.write_datetime(row, column, value, day)
    elif isinstance(value, str | date):
        sheet.write_string(row, column, str(value) if len(str(value)) <= LONGEST_TEXT else TOO_LONG)
    elif value is not None:
        sheet.write(row, column, value)
