"""Reads numbers. The decimal mark is settled for a whole column, never value by value."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError

from carew_sql.loading.values.cells import Cells

UNSETTLED = "?"  # as the mark of a file with semicolons, in which 1.234 is doubtful too
SPACES = " '’\u00a0\u202f"


def _matches(text: pa.Array, decimal: str) -> pa.Array:
    """Which texts are numbers if this is the decimal mark."""
    grouping = ("," if decimal == "." else ".") + SPACES
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)"
    pattern = rf"^[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d{{1,2}})?$"
    return pc.match_substring_regex(text, pattern)


def _text_cells(cells: Cells) -> Cells:
    """Without the cells that the format stored as numbers, which say nothing of the others."""
    if cells.is_number is not None:
        cells = replace(cells, text=pc.if_else(cells.is_number, None, cells.text), is_number=None)
    return cells.normalised()


def decimal_mark(cells: Cells) -> str | None:
    """Return the decimal mark under which more of the column parses, or None if they tie."""
    point, comma = (pc.sum(_matches(_text_cells(cells).text, mark)).as_py() or 0 for mark in ".,")
    return None if point == comma else "." if point > comma else ","


def read_numbers(cells: Cells, stated: str | None, elsewhere: str | None) -> pa.Array:
    """Parse a column as numbers, with null where the text is no number.

    The decimal mark is the `stated` one, or else the one that the column shows, or else that of the
    file's other columns (`elsewhere`).
    """
    if cells.is_number is not None:
        stored = pc.if_else(pc.and_(cells.is_number, _matches(cells.text, ".")), cells.text, None)
        return pc.coalesce(
            stored.cast(pa.float64()), read_numbers(_text_cells(cells), stated, elsewhere)
        )
    cells = cells.normalised()
    decimal = stated or decimal_mark(cells) or elsewhere
    if decimal in (None, UNSETTLED):
        pattern = rf"^[+-]?[1-9]\d*[,{'.' * (decimal == UNSETTLED)}]\d{{3}}$"
        doubtful = cells.text.filter(pc.match_substring_regex(cells.text, pattern))
        for value in doubtful[:1].to_pylist():
            raise InputError(
                f"{cells.place}, row {cells.row_of(value)}: {value} could be "
                f"{re.sub('[.,]', '', value)} or {value.replace(',', '.')}, and no row settles it. "
                f'Set decimal = "." or "," under [{cells.section}].'
            )
    decimal = "," if decimal == "," else "."
    text = pc.if_else(_matches(cells.text, decimal), cells.text, None)
    digits = pc.replace_substring_regex(text, f"[{',' if decimal == '.' else '.'}{SPACES}]", "")
    return pc.replace_substring(digits, ",", ".").cast(pa.float64())


def look_like_numbers(cells: Cells) -> bool:
    """Tell whether nine values in ten are numbers, and none has the leading zero of a code."""
    numbers = pc.sum(pc.or_(_matches(cells.text, "."), _matches(cells.text, ","))).as_py() or 0
    has_code = pc.any(pc.match_substring_regex(cells.text, r"^0\d")).as_py()
    return numbers > 0 and numbers >= 0.9 * pc.count(cells.text).as_py() and not has_code
