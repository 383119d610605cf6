"""Reads a delimited text file as text, with the number that a spreadsheet gives each row."""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TextIO

import pyarrow as pa
from carew_udfs.errors import InputError

from carew_sql.config.sections import File
from carew_sql.engine.encodings import legacy_encoding, marked_encoding
from carew_sql.loading.files.raw_table import (
    TITLE_ROWS,
    RawTable,
    header_score,
    require_few_columns,
)
from carew_sql.loading.files.truncation import (
    cut_short,
    require_no_lost_block,
    require_whole_last_row,
)

DELIMITERS = ",;\t|"
BATCH_ROWS = 20_000
LONGEST_VALUE = 50_000_000


def read(path: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    """Read a delimited file, detecting its encoding, delimiter and header row where not given."""
    with path.open("rb") as binary:
        start = binary.read(4096)
    encoding = marked_encoding(start) or source.encoding
    is_wide = (encoding or "").lower().startswith(("utf-16", "utf-32"))
    if not is_wide and b"\0" in start.rstrip(b"\0"):
        raise InputError(
            f"{path.name} is not a text file, as it holds zero bytes. "
            "Give it its format's suffix, or export the table as CSV."
        )
    if not is_wide:
        require_no_lost_block(path)
    try:
        return _table(path, encoding or "utf-8", source.delimiter, wanted)
    except LookupError:
        raise InputError(
            f'encoding under [{section}] is "{encoding}", which is not known. Try "cp1252".'
        ) from None
    except UnicodeError as error:
        # A lone accent at the very end of a file in a code page looks like half a character too.
        is_unicode = encoding is not None or not path.read_bytes()[:-3].isascii()
        if is_unicode and re.search("end of data|truncated", str(error)):
            raise cut_short(path.name, "it ends in the middle of a character") from None
        encoding = legacy_encoding(path, section, encoding or "utf-8", may_guess=encoding is None)
    raw = _table(path, encoding, source.delimiter, wanted)
    detail = (
        f"{path.name} is not UTF-8, and was read as {encoding}. If accents look wrong, "
        f"set encoding under [{section}]."
    )
    return replace(raw, remarks=[("encoding_not_given", detail)])


def _table(path: Path, encoding: str, delimiter: str | None, wanted: Collection[str]) -> RawTable:
    csv.field_size_limit(LONGEST_VALUE)
    with path.open(encoding=encoding, newline="") as file:
        delimiter, lines_above = _layout(list(islice(file, 10 * TITLE_ROWS)), delimiter, wanted)
        file.seek(0)
        rows = _numbered_rows(file, delimiter, lines_above, path)
        _, headers = next(rows, (0, []))
        if not headers:
            raise InputError(f"{path.name} is empty. Export the table again, with its header.")
        require_few_columns(path.name, len(headers))
        schema = pa.schema(
            [("row", pa.int64()), *((str(n), pa.string()) for n in range(len(headers)))]
        )
        batches, short_rows, long_rows, last_row = [], [], [], headers
        while batch := list(islice(rows, BATCH_ROWS)):
            numbers = [number for number, _ in batch]
            short_rows += [number for number, cells in batch if len(cells) < len(headers)]
            long_rows += [number for number, cells in batch if len(cells) > len(headers)]
            columns = zip(
                *(_padded_to_width(*row, len(headers), path) for row in batch), strict=True
            )
            batches.append(pa.record_batch([numbers, *columns], schema=schema))
            last_row = batch[-1][1]
    numbered, *texts = pa.Table.from_batches(batches, schema).columns
    # If most rows end in a delimiter, the exporter adds it, and no column has shifted.
    doubts = [(row, "short_row") for row in short_rows]
    doubts += [(row, "long_row") for row in long_rows if 2 * len(long_rows) <= len(numbered)]
    raw = replace(
        RawTable.of(path.name, headers, numbered, texts),
        file=path,
        doubtful_rows=doubts,
        delimiter=delimiter,
    )
    if not _ends_in_line_break(path):
        require_whole_last_row(raw, len(last_row))
    return raw


def _ends_in_line_break(path: Path) -> bool:
    """Tell whether a file in any encoding ends in a line break, ignoring DOS's final Ctrl-Z."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 8, 0))
        return file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def _layout(top: list[str], delimiter: str | None, wanted: Collection[str]) -> tuple[str, int]:
    """The delimiter, and the number of lines above the header."""
    rows = {
        (candidate, index): set(map(str.strip, _header_cells(top[index:], candidate))) - {""}
        for index in range(min(len(top), TITLE_ROWS))
        for candidate in delimiter or DELIMITERS
    }
    widths = sorted(
        max(len(rows[own, index]) for own in delimiter or DELIMITERS) for _, index in rows
    )
    usual = widths[len(widths) * 3 // 4] if widths else 0

    def merit(key: tuple[str, int]) -> tuple[object, ...]:
        return header_score(rows[key], wanted, usual), -key[1], len(rows[key])

    return max(rows, key=merit, default=(",", 0))


def _header_cells(lines: list[str], delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    # R and pandas give their column of row names no name.
    return ["(row)", *cells[1:]] if cells[1:] and not cells[0] and all(cells[1:]) else cells


def _numbered_rows(
    file: TextIO, delimiter: str, number: int, path: Path
) -> Iterator[tuple[int, list[str]]]:
    """The rows after the first `number` lines. An empty line is counted, but is no row."""
    lines, line = islice(file, number, None), 0
    reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > line + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error(f"it runs on through {reader.line_num - line - 1} more rows")
            number, line = number + 1, reader.line_num
            if len(cells) > 1 or (cells and cells[0].strip()):
                yield number, cells
    except csv.Error as error:
        if "field limit" in str(error):
            raise InputError(
                f"{path.name}, row {number + 1}: a value has over {LONGEST_VALUE:,} characters, "
                "which is the limit. Leave its column out of the export, or look for a stray "
                "quotation mark in that row."
            ) from None
        if "end of data" in str(error) and reader.line_num == line + 1:
            raise cut_short(
                path.name, f"row {number + 1}, its last, ends inside quotation marks"
            ) from None
        raise InputError(
            f"{path.name}, row {number + 1}: a quoted value is not closed properly ({error}). "
            'Inside quotes, write a quotation mark twice: "6"" main".'
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a value of several lines is really the end of one row and the start of another,
    caught between two stray quotation marks."""
    for position, cell in enumerate(cells):
        counts = [line.count(delimiter) for line in cell.splitlines()]
        if len(counts) > 1 and (counts[0], counts[-1]) == (len(cells) - 1 - position, position):
            return True
    return False


def _padded_to_width(number: int, cells: list[str], width: int, path: Path) -> list[str]:
    if len(cells) == width:
        return cells
    if any(cell.strip() for cell in cells[width:]):
        raise InputError(
            f"{path.name}, row {number}: {len(cells)} values under {width} column names, so some "
            "are in the wrong column. Put quotes around a value that holds the delimiter."
        )
    return cells[:width] + [""] * (width - len(cells))
