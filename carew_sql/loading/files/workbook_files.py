"""Reads what calamine does not report: a workbook's date system, stray cells, dates before 1900."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from carew_udfs.errors import InputError
from python_calamine import CalamineWorkbook

from carew_sql.loading.files.raw_table import MOST_COLUMNS

FROM_1904 = {  # by the part of the file that says so
    "xl/workbook.xml": rb"""date1904=["'](1|true)""",
    "content.xml": rb"""null-date[^>]*date-value=["']1904""",
}
FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
HARMLESS_CELLS = 5_000_000  # a sheet is held as a full rectangle, at 32 bytes a cell


def counts_from_1904(path: Path) -> bool:
    """Tell whether a workbook numbers its days from 1904, as on older Macs, and not from 1900."""
    if not zipfile.is_zipfile(path):
        return bool(_old_workbook(path).datemode)
    with zipfile.ZipFile(path) as archive:
        for name in FROM_1904.keys() & archive.namelist():
            with archive.open(name) as part:
                return bool(re.search(FROM_1904[name], part.read(1_000_000)))
    return False


def require_no_stray_cell(path: Path) -> None:
    """Reject a workbook with a value so far from its table that the sheet is too large to load."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        for name in (n for n in archive.namelist() if re.fullmatch(r"xl/worksheets/\w+\.xml", n)):
            counts: Counter[bytes] = Counter()
            lowest = rightmost = (b"A", b"1")
            for cells in _filled_cells(archive, name):
                counts.update(column for column, _ in cells)
                lowest, last = cells[-1], max(counts, key=_column_number)
                rightmost = next((cell for cell in cells if cell[0] == last), rightmost)
            width, height = _column_number(rightmost[0]), int(lowest[1])
            is_tall = height > 10 * max(counts.values(), default=0)
            is_too_large = width * height > max(HARMLESS_CELLS, 20 * counts.total())
            if is_too_large or len(counts) <= MOST_COLUMNS < width:
                raise InputError(
                    f"{path.name} has a stray value in the cell "
                    f"{b''.join(lowest if is_tall else rightmost).decode()} of a sheet, far from "
                    "its table. Delete that cell (Ctrl+End goes there), and save the workbook."
                )


def _filled_cells(archive: zipfile.ZipFile, name: str) -> Iterator[list[tuple[bytes, bytes]]]:
    with archive.open(name) as part:
        rest = b""
        while chunk := part.read(1 << 22):
            whole, end, rest = (rest + chunk).rpartition(b">")
            if cells := FILLED_CELL.findall(whole + end):
                yield cells


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def stored_values(path: Path, sheet: str) -> list[list[Any]]:
    """Return the sheet's rows, with each date as its serial number.

    Since calamine turns a negative serial into a time of day, it is given a copy of the workbook
    that has no number formats.
    """
    if not zipfile.is_zipfile(path):
        cells = _old_workbook(path).sheet_by_name(sheet)
        return [cells.row_values(row) for row in range(cells.nrows)]
    content = io.BytesIO()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(content, "w") as copy:
        for name in archive.namelist():
            if not name.startswith("xl/styles."):
                copy.writestr(name, archive.read(name))
    content.seek(0)
    with CalamineWorkbook.from_filelike(content) as book:
        return book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)


def _old_workbook(path: Path) -> Any:
    import xlrd

    return xlrd.open_workbook(
        file_contents=path.read_bytes(), on_demand=True, logfile=io.StringIO()
    )
