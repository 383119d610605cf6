"""Reads a delimited text file as text, with the number that a spreadsheet gives each row."""

import codecs
import csv
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

import pyarrow as pa
from carew_udfs.errors import InputError, suggestion

from carew_sql.config import Source

DELIMITERS = ",;\t|"
TITLE_ROWS = 100  # how far down the header is looked for
BATCH_ROWS = 20_000
LONGEST_VALUE = 50_000_000
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def folded(header: str) -> str:
    return " ".join(header.split()).casefold()


@dataclass(frozen=True)
class RawTable:
    """The first column of `table` is `source_row`; the rest follow `headers`."""

    path: Path
    headers: list[str]
    table: pa.Table
    short_rows: list[int]

    def column(self, header: str, setting: str) -> pa.ChunkedArray:
        found = [i for i, own in enumerate(self.headers) if folded(own) == folded(header)]
        if not found:
            raise InputError(
                f'{self.path.name} has no column "{header}" ({setting}). '
                f"{suggestion(header, self.headers)}"
            )
        if len(found) > 1:
            raise InputError(
                f'{self.path.name} has {len(found)} columns named "{header}" ({setting}). '
                "Rename all but one."
            )
        return self.table.column(found[0] + 1)


def read_csv(path: Path, section: str, source: Source, wanted: Collection[str]) -> RawTable:
    """The header is the row that has most of the `wanted` column names."""
    csv.field_size_limit(LONGEST_VALUE)
    with _opened(path, section, source.encoding) as file:
        top = list(islice(file, 10 * TITLE_ROWS))
        delimiter, lines_above = _layout(top, source.delimiter, wanted)
        file.seek(0)
        rows = _numbered(file, delimiter, lines_above, path)
        _, headers = next(rows, (0, []))
        if not headers:
            raise InputError(f"{path.name} is empty. Export the table again, with its header.")
        headers = [header.strip() for header in headers]
        schema = pa.schema(
            [("source_row", pa.int64()), *((name, pa.string()) for name in _unique(headers))]
        )
        batches, short_rows = [], []
        while batch := list(islice(rows, BATCH_ROWS)):
            numbers = [number for number, _ in batch]
            short_rows += [number for number, cells in batch if len(cells) < len(headers)]
            columns = zip(*(_fitted(*row, len(headers), path) for row in batch), strict=True)
            batches.append(pa.record_batch([numbers, *columns], schema=schema))
    return RawTable(path, headers, pa.Table.from_batches(batches, schema), short_rows)


@contextmanager
def _opened(path: Path, section: str, encoding: str | None) -> Iterator[TextIO]:
    try:
        with path.open("rb") as binary:
            start = binary.read(4096)
        encoding = marked_encoding(start) or encoding or "utf-8"
        if "utf-16" not in encoding and "utf-32" not in encoding and b"\0" in start:
            raise InputError(f"{path.name} is not a text file. Export the table as CSV.")
        with path.open(encoding=encoding, newline="") as file:
            yield file
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check source under [{section}]; "
            "it is relative to the config file."
        ) from None
    except LookupError:
        raise InputError(
            f'encoding under [{section}] is "{encoding}", which is not known. Try "cp1252".'
        ) from None
    except UnicodeError:
        text = path.read_bytes().decode(encoding or "utf-8", "replace")
        line = text.count("\n", 0, max(text.find("\ufffd"), 0)) + 1
        raise InputError(
            f"{path.name}, line {line}: the text is not {encoding}. Set its encoding under "
            f'[{section}], such as encoding = "cp1252" for a Western Windows export.'
        ) from None


def marked_encoding(start: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each plain letter.
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros:16:2] == bytes(8) and 0 not in start[letters:16:2]:
            return encoding
    return None


def _layout(top: list[str], delimiter: str | None, wanted: Collection[str]) -> tuple[str, int]:
    """The delimiter, and the number of lines above the header."""
    names = {folded(name) for name in wanted}
    candidates = []
    for index, line in enumerate(top[:TITLE_ROWS]):
        for candidate in delimiter or DELIMITERS:
            cells = {folded(cell) for cell in _header_cells(top[index:], candidate)} - {""}
            score = (len(cells & names), bool(line.strip()), -index, len(cells))
            candidates.append((score, candidate, index))
    return max(candidates)[1:] if candidates else (",", 0)


def _header_cells(lines: list[str], delimiter: str) -> list[str]:
    try:
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _numbered(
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


def _fitted(number: int, cells: list[str], width: int, path: Path) -> list[str]:
    if len(cells) == width:
        return cells
    if any(cell.strip() for cell in cells[width:]):
        raise InputError(
            f"{path.name}, row {number}: {len(cells)} values under {width} column names, so some "
            "are in the wrong column. Put quotes around a value that holds the delimiter."
        )
    return cells[:width] + [""] * (width - len(cells))


def _unique(headers: list[str]) -> list[str]:
    """Names that differ in more than case, as SQL needs them to."""
    taken, names = {"source_row"}, []
    for position, header in enumerate(headers, start=1):
        name = header or f"column_{position}"
        while name.lower() in taken:
            name = f"{name}_{position}"
        taken.add(name.lower())
        names.append(name)
    return names
