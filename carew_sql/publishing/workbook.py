"""An Excel workbook with a sheet for each table."""

import re
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

import xlsxwriter
from python_calamine import CalamineError, CalamineWorkbook

from carew_sql.publishing.mart import Mart, foreign_tables

MOST_ROWS, LONGEST_TEXT = 1_048_575, 32_767
TOO_LONG = "(too long for a cell; see the database)"


def foreign_content(path: Path) -> str | None:
    if not path.exists():
        return None
    try:
        with CalamineWorkbook.from_path(path) as book:
            return foreign_tables([re.sub(r" \d+$", "", name) for name in book.sheet_names])
    except CalamineError:
        return "something"


def write(mart: Mart, path: Path) -> None:
    with (
        path.open("wb") as file,
        xlsxwriter.Workbook(
            file, {"constant_memory": True, "nan_inf_to_errors": True, "use_zip64": True}
        ) as book,
    ):
        bold, day = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        for name in mart.names:
            table, rows = mart.table(name), mart.rows(name)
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
