"""Reads a sheet of an Excel or OpenDocument workbook."""

from collections.abc import Collection
from dataclasses import replace
from datetime import time
from pathlib import Path
from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError
from python_calamine import CalamineError, CalamineWorkbook

from carew_sql.config import File
from carew_sql.loading.raw import TITLE_ROWS, RawTable, folded, header_score, require_few_columns
from carew_sql.loading.sources import best_of


def read(path: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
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
    except CalamineError as error:
        raise InputError(
            f"{path.name} cannot be read as a workbook: {error}. Save it again, without a password."
        ) from None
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
    return replace(raw, file=path)


def _header(rows: list[list[Any]], wanted: Collection[str]) -> tuple[int, int]:
    """How many of the wanted names it has, and its position."""
    cells = [list(map(_text, row)) for row in rows] or [[]]
    widest = max(len(set(row) - {""}) for row in cells)
    score, position = max((header_score(row, wanted, widest), -n) for n, row in enumerate(cells))
    return score[0], -position


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "0" if cell == time() else str(cell)  # the date 0 comes as midnight
