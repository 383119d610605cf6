"""From a source's text to typed columns under our names. No row is left out here."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError

from carew_sql.config import Source
from carew_sql.loading.cells import Cells, ids, one_spelling, trimmed, year_lists
from carew_sql.loading.columns import KNOWN, Known
from carew_sql.loading.csv_file import RawTable, read_csv
from carew_sql.loading.dates import is_year_only, read_dates
from carew_sql.loading.numbers import decimal_mark, look_like_numbers, read_numbers
from carew_sql.loading.selection import selected_rows

TYPES = {
    "id": pa.string(),
    "text": pa.string(),
    "number": pa.float64(),
    "date": pa.date32(),
    "years": pa.list_(pa.int64()),
}
EXAMPLES = {
    "number": "numbers, such as 152.4",
    "date": "dates, such as 2019-04-03, 03/04/2019 or 2019",
    "years": "lists of years, such as 1990;1991",
}


@dataclass(frozen=True)
class Staged:
    section: str
    raw: RawTable
    selected: pa.Array
    cells: dict[str, Cells]  # by our name
    values: dict[str, pa.Array]

    def rows(self, names: tuple[str, ...]) -> pa.Table:
        """The columns that the cleaning rules read; null where one was not mapped."""
        size, known = len(self.selected), KNOWN[self.section]
        columns = {n: self.values.get(n, pa.nulls(size, TYPES[known[n].kind])) for n in names}
        if "failed_on" in names:
            columns["is_year_only"] = is_year_only(self.cells["failed_on"])
        source_row = self.raw.table["source_row"]
        return pa.table({"source_row": source_row, "is_selected": self.selected, **columns})

    def others(self, names: tuple[str, ...]) -> pa.Table:
        """The mapped columns that are not among `names`."""
        columns = {name: column for name, column in self.values.items() if name not in names}
        return pa.table({"source_row": self.raw.table["source_row"], **columns})

    def texts(self) -> pa.Table:
        """One row per mapped cell, for the list of issues to quote."""
        size = len(self.selected)
        return pa.concat_tables(
            pa.table(
                {
                    "source_row": cells.rows,
                    "name": _constant(name, size),
                    "column_name": _constant(cells.header, size),
                    "value": cells.text,
                    "is_read": self.values[name].is_valid(),
                    "is_covariate": pa.repeat(name not in KNOWN[self.section], size),
                }
            )
            for name, cells in self.cells.items()
        )


def _constant(text: str, size: int) -> pa.Array:
    return pa.DictionaryArray.from_arrays(pa.repeat(pa.scalar(0, pa.int8()), size), [text])


def stage(folder: Path, section: str, source: Source, categories: list[str]) -> Staged:
    raw = read_csv(folder / source.source, section, source, source.columns.values())
    found = {
        name: raw.column(header, f"{name} under [{section}.columns]")
        for name, header in source.columns.items()
    }
    selected = selected_rows(raw, source.where, section)
    rows, keep = raw.table["source_row"].combine_chunks(), selected.fill_null(False)
    cells, kinds = {}, {}
    for name, column in found.items():
        text = pc.if_else(keep, trimmed(column), None)
        own = Cells(text, rows, raw.path.name, source.columns[name], section)
        is_number = name not in categories and look_like_numbers(own)
        kind = KNOWN[section].get(name) or Known(name, "number" if is_number else "text")
        cells[kind.name], kinds[kind.name] = own, kind
    marks = {decimal_mark(cells[name]) for name in cells if kinds[name].kind == "number"} - {None}
    decimal = marks.pop() if len(marks) == 1 else None
    values = {name: _read(cells[name], kinds[name], source, decimal) for name in cells}
    return Staged(section, raw, selected, cells, values)


def _read(cells: Cells, known: Known, source: Source, file_decimal: str | None) -> pa.Array:
    match known.kind:
        case "id":
            return ids(cells.text)
        case "text":
            return one_spelling(cells) if known.name == "material" else cells.text
        case "number":
            values = pc.multiply(read_numbers(cells, source.decimal, file_decimal), known.factor)
        case "date":
            values = read_dates(cells, source.date_order, known.bare_year)
        case "years":
            values = year_lists(cells)
    # A few bad values are dirt, and are listed. When most are, the column is being misread.
    unread = cells.text.filter(pc.and_(values.is_null(), pc.not_equal(cells.text, "0")))
    if len(unread) > pc.count(cells.text).as_py() / 2:
        raise InputError(
            f"{cells.place} should hold {EXAMPLES[known.kind]}, but {len(unread)} of its values "
            f'do not, such as "{unread[0]}" in row {cells.row_of(unread[0].as_py())}. '
            "Check that it is the right column, or export it in such a form."
        )
    return values
