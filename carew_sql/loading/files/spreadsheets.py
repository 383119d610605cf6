"""Reads a sheet of an Excel or OpenDocument workbook."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError
from python_calamine import CalamineError, CalamineWorkbook, PasswordError
from xlrd import XLRDError
from xlrd.compdoc import CompDocError

from carew_sql.config.sections import File
from carew_sql.loading.files.raw_table import (
    TITLE_ROWS,
    RawTable,
    best_of,
    folded,
    header_score,
    require_few_columns,
)
from carew_sql.loading.files.truncation import cut_short
from carew_sql.loading.files.workbook_files import (
    counts_from_1904,
    require_no_stray_cell,
    stored_values,
)

FULL_SHEETS = (65_536, 1_048_576)  # the rows of an old and of a new sheet


def read(path: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    """Read the named sheet, or else the one whose header has most of the `wanted` columns."""
    require_no_stray_cell(path)
    try:
        with CalamineWorkbook.from_path(path) as book:
            sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
            for sheet in sheets.values():
                require_few_columns(path.name, sheet.width)
            found = {
                name: _header(sheet.to_python(skip_empty_area=False, nrows=TITLE_ROWS), wanted)
                for name, sheet in sheets.items()
                if sheet.height > 1
                or folded(name) == folded(source.sheet or "")
                or len(sheets) == 1
            }
            name = best_of(
                path.name, "sheet", section, source.sheet, {n: own[0] for n, own in found.items()}
            )
            rows, top = sheets[name].to_python(skip_empty_area=False), found[name][1]
        is_from_1904 = counts_from_1904(path)
        _restore_early_dates(rows, path, name, is_from_1904)
    except PasswordError:
        raise InputError(f"{path.name} has a password. Save it again without one.") from None
    except (CalamineError, XLRDError, CompDocError) as error:
        raise InputError(
            f"{path.name} cannot be read as a workbook: {error}. It may be cut short, or have a "
            "stray cell far from its table. Open it in a spreadsheet, and save it again."
        ) from None
    if len(rows) in FULL_SHEETS and sum(cell != "" for cell in rows[-2]) > 1:
        raise cut_short(
            path.name,
            f"the sheet {name} has {len(rows):,} rows, which is all that a sheet can hold",
            ", as CSV",
        )
    if not rows:
        raise InputError(f"The sheet {name} of {path.name} is empty. Set sheet under [{section}].")
    numbers = [n for n in range(top + 1, len(rows)) if any(cell != "" for cell in rows[n])]
    columns = [[rows[n][position] for n in numbers] for position in range(len(rows[top]))]
    texts = [pa.array(map(_text, column), pa.string()) for column in columns]
    raw = RawTable.of(
        path.name,
        list(map(_text, rows[top])),
        pa.array([n + 1 for n in numbers], pa.int64()),
        texts,
    )
    for header, column in zip(raw.headers, columns, strict=True):
        raw.numbers[folded(header)] = pa.array(
            [isinstance(cell, float) for cell in column], pa.bool_()
        )
    others = [other for other, (score, _) in found.items() if other != name and score > 1]
    if others and source.sheet is None:
        detail = (
            f"Only the sheet {name} of {path.name} is read, though {', '.join(others)} has some of "
            "its columns."
        )
        raw.remarks.append(("other_sheets", f"{detail} Set sheet under [{section}] to confirm it."))
    return replace(raw, file=path, counts_from_1904=is_from_1904)


def _restore_early_dates(rows: list[list[Any]], path: Path, sheet: str, is_from_1904: bool) -> None:
    """Repair dates before the workbook's epoch, whose negative serials calamine reads as times."""
    timed = [(n, row) for n, row in enumerate(rows) if time in map(type, row)]
    stored = stored_values(path, sheet) if timed else []
    zero = date(1904, 1, 1) if is_from_1904 else date(1899, 12, 30)
    for number, row in timed:
        for position, (cell, serial) in enumerate(zip(row, stored[number], strict=False)):
            if isinstance(cell, time) and isinstance(serial, float) and -690_000 < serial < 0:
                row[position] = zero + timedelta(serial // 1)


def _header(rows: list[list[Any]], wanted: Collection[str]) -> tuple[int, int]:
    """Find the header row. Return how many of the wanted names it has, and its position."""
    cells = [list(map(_text, row)) for row in rows] or [[]]
    widest = max(len(set(row) - {""}) for row in cells)
    score, position = max((header_score(row, wanted, widest), -n) for n, row in enumerate(cells))
    return score[0], -position


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "0" if cell == time() else str(cell)  # the date 0 comes as midnight
