"""From a source's text to typed columns under our names. No row is left out here."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError

from carew_sql.config import Source
from carew_sql.inputs.tables import require_no_slip
from carew_sql.loading.cells import Cells, ids, materials, trimmed, year_lists
from carew_sql.loading.columns import KNOWN, SMALL_TABLES, Known, known_columns
from carew_sql.loading.dates import (
    PLACEHOLDER,
    is_year_only,
    look_like_dates,
    placeholders,
    read_dates,
    stand_for_years,
)
from carew_sql.loading.numbers import UNSETTLED, decimal_mark, look_like_numbers, read_numbers
from carew_sql.loading.raw import RawTable, folded
from carew_sql.loading.selection import selected_rows
from carew_sql.loading.sources import read_source
from carew_sql.loading.units import UNITS, without_units

TYPES = {
    "id": pa.string(),
    "text": pa.string(),
    "number": pa.float64(),
    "date": pa.date32(),
    "years": pa.list_(pa.int64()),
}
RULED_DATES = ("installed_on", "removed_on")  # the cleaning lists an impossible one
EXAMPLES = {
    "number": "numbers, such as 152.4",
    "date": "dates, such as 2019-04-03, 03/04/2019 or 2019",
    "years": "lists of years, such as 1990;1991",
}
UNEVEN = {
    "short_row": "It has fewer values than the header; the last columns are taken as blank.",
    "long_row": "It has more values than the header; an unquoted 1,200 would shift its columns.",
}


@dataclass(frozen=True)
class Staged:
    section: str
    raw: RawTable
    selected: pa.Array
    cells: dict[str, Cells]  # by our name
    values: dict[str, pa.Array]
    crs: str | int | None = None  # as the config gives it

    @classmethod
    def empty(cls, section: str) -> "Staged":
        raw = RawTable.of("", [], pa.array([], pa.int64()), [])
        return cls(section, raw, pa.array([], pa.bool_()), {}, {})

    def with_values(self, **values: pa.Array) -> "Staged":
        """One that no column was mapped for counts as read from the geometry."""
        blank = Cells.of(
            self.raw, "geometry", self.section, pa.nulls(len(self.selected), pa.string())
        )
        cells = {name: blank for name in values if name in known_columns(self.section)}
        return replace(self, cells=cells | self.cells, values=self.values | values)

    def remarking(self, reason: str, detail: str) -> "Staged":
        return replace(self, raw=replace(self.raw, remarks=[*self.raw.remarks, (reason, detail)]))

    def rows(self, names: tuple[str, ...]) -> pa.Table:
        """The columns that the cleaning rules read; null where one was not mapped."""
        size, known = len(self.selected), known_columns(self.section)
        columns = {n: self.values.get(n, pa.nulls(size, TYPES[known[n].kind])) for n in names}
        if "length_m" in names:
            columns["measured_length_m"] = self.values.get(
                "measured_length_m", pa.nulls(size, pa.float64())
            )
        if "failed_on" in names:
            days = columns["failed_on"]
            columns["is_year_only"] = is_year_only(self.cells["failed_on"], days)
            if stand_for_years(days):
                midsummer = pc.strftime(days, "%Y-07-01").cast(pa.date32())
                columns |= {"failed_on": midsummer, "is_year_only": days.is_valid()}
        source_row = self.raw.table["source_row"]
        return pa.table({"source_row": source_row, "is_selected": self.selected, **columns})

    def whole(self) -> pa.Table:
        """Of a small table: the rows that `where` keeps, in which every value must be readable."""
        for name, cells in self.cells.items():
            for text in cells.text.filter(self.values[name].is_null()).drop_null()[:1].to_pylist():
                raise InputError(
                    f'{cells.place}, row {cells.row_of(text)}: "{text}" is not a number. '
                    "Correct it."
                )
        return self.others(()).filter(self.selected)

    def others(self, names: tuple[str, ...]) -> pa.Table:
        """The mapped columns that are not among `names`."""
        columns = {
            name: column
            for name, column in self.values.items()
            if name not in (*names, "measured_length_m")
        }
        return pa.table({"source_row": self.raw.table["source_row"], **columns})

    def texts(self) -> pa.Table:
        """One row per mapped cell, for the list of issues to quote."""

        def of(name: str, header: str, text: pa.Array, values: pa.Array) -> pa.Table:
            is_covariate = name not in known_columns(self.section) and values.type != pa.date32()
            return pa.table(
                {
                    "source_row": self.raw.table["source_row"][: len(text)],
                    "name": _constant(name, len(text)),
                    "column_name": _constant(header, len(text)),
                    "value": text,
                    "is_read": values.is_valid(),
                    "is_covariate": pa.repeat(is_covariate, len(text)),
                }
            )

        nothing = pa.array([], pa.string())
        tables = [
            of(n, cells.header, cells.text, self.values[n])
            for n, cells in self.cells.items()
            if n != "geometry_wkt"
        ]
        return pa.concat_tables([of("", "", nothing, nothing), *tables])

    def doubts(self) -> list[dict[str, object]]:
        """Rows of `data_issues` for what was taken as it stood, but may not be as meant."""
        found: list[dict[str, object]] = [
            {"source_row": row, "reason": reason, "detail": UNEVEN[reason]}
            for row, reason in self.raw.uneven_rows
        ]
        found += [{"reason": reason, "detail": detail} for reason, detail in self.raw.remarks]
        for name, values in self.values.items():
            if (
                self.section == "pipes"
                and values.type == pa.date32()
                and name not in KNOWN["pipes"]
            ):
                detail = (
                    f"{name} under [{self.section}.columns] holds dates, and no model reads it. "
                    "If it is when a pipe was taken out of service, name it removed_on."
                )
                found.append({"reason": "unused_dates", "detail": detail})
            if name == "failed_on" and stand_for_years(values):
                detail = (
                    f"{self.cells[name].place} has hardly any day but 1 January or 31 December, "
                    "so only its years are read."
                )
                found.append({"reason": "dates_are_years", "detail": detail})
        if self.section in SMALL_TABLES:
            is_left_out = pc.invert(self.selected.fill_null(False))
            left_out = self.raw.table["source_row"].filter(is_left_out)
            issue = {"reason": "excluded_by_where", "action": "set_aside"}
            found += [issue | {"source_row": row} for row in left_out.to_pylist()]
        return [{"source": self.section, "action": "kept"} | row for row in found]


def _constant(text: str, size: int) -> pa.Array:
    return pa.DictionaryArray.from_arrays(pa.repeat(pa.scalar(0, pa.int8()), size), [text])


def stage(
    folder: Path,
    section: str,
    source: Source,
    categories: Collection[str] = (),
    synonyms: dict[str, list[str]] | None = None,
) -> Staged:
    """`categories` are columns to take as text, whatever they look like."""
    wanted = {name: name for name in known_columns(section) if section in SMALL_TABLES}
    raw = read_source(folder, section, source, (wanted | source.columns).values())
    if section in SMALL_TABLES:  # its columns are found under our names, unless they are mapped
        present = {*map(folded, raw.headers), *SMALL_TABLES[section].required.split()}
        columns = {name: name for name in wanted if name in present} | source.columns
        unused = [
            header for header in raw.headers if folded(header) not in map(folded, columns.values())
        ]
        require_no_slip(raw.name, unused, wanted.keys() - columns.keys())
        if unused:
            detail = f"{raw.name} has columns that [{section}] does not read: {', '.join(unused)}."
            raw.remarks.append(("unread_columns", detail))
        source = source.model_copy(update={"columns": columns})
    found = {
        name: raw.column(header, f"{name} under [{section}.columns]")
        for name, header in source.columns.items()
    }
    selected = selected_rows(raw, source, section)
    keep, cells, kinds = selected.fill_null(False), {}, {}
    for name, column in found.items():
        text = trimmed(column)
        if (section, name) != ("pipes", "pipe_id"):  # a failure may name a pipe that is left out
            text = pc.if_else(keep, text, None)
        own = Cells.of(raw, source.columns[name], section, text)
        kind = known_columns(section).get(name) or _guessed(name, own, categories)
        cells[kind.name], kinds[kind.name] = own, kind
    marks = {decimal_mark(cells[name]) for name in cells if kinds[name].kind == "number"} - {None}
    decimal = marks.pop() if len(marks) == 1 else None
    if raw.delimiter == ";" and not (decimal or source.decimal):
        decimal = UNSETTLED
    values = {name: _read(cells[name], kinds[name], source, decimal) for name in cells}
    if "material" in values:
        values["material"] = materials(cells["material"], synonyms or {})
    staged = Staged(section, raw, selected, cells, values, source.crs)
    for name in ("installed_on", "removed_on", "protected_on", "lined_on"):
        for day, count in placeholders(values[name], source).items() if name in values else ():
            values[name] = pc.if_else(
                pc.equal(values[name], day),
                PLACEHOLDER if name in RULED_DATES else None,
                values[name],
            )
            detail = (
                f"{cells[name].place} has {day} in {count:,} rows, where it is taken to mean no "
                f"date. If it is real, set placeholder_dates = [] under [{section}]."
            )
            staged = staged.remarking("placeholder_date", detail)
    return staged


def _guessed(name: str, cells: Cells, categories: Collection[str]) -> Known:
    if name in categories:
        return Known(name, "id")
    if look_like_numbers(cells) or cells.section == "yearly":
        return Known(name, "number")
    return Known(name, "date" if look_like_dates(cells) else "text")


def _read(cells: Cells, known: Known, source: Source, file_decimal: str | None) -> pa.Array:
    match known.kind:
        case "id":
            return ids(cells.text)
        case "text":
            return cells.text
        case "number" if known.name in UNITS:
            bare, fractions, factors = without_units(cells, known.name, known.factor)
            numbers = pc.add(read_numbers(bare, source.decimal, file_decimal), fractions)
            values = pc.round(pc.multiply(numbers, factors), 9)
        case "number":
            values = pc.multiply(read_numbers(cells, source.decimal, file_decimal), known.factor)
        case "date":
            values = read_dates(cells, source, known.bare_year, known.name == "installed_on")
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
