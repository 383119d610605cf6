"""Parses a source's text into typed columns under our names. No row is left out here."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError

from carew_sql.config.sections import Source
from carew_sql.engine.columns import SMALL_TABLES, Known, known_columns
from carew_sql.engine.identifiers import plain_ids
from carew_sql.engine.user_tables import reject_misspelt_columns
from carew_sql.loading.files.coded_domains import are_own_values
from carew_sql.loading.files.raw_table import RawTable, folded
from carew_sql.loading.files.sources import read_source
from carew_sql.loading.staged import Staged
from carew_sql.loading.values.cells import Cells, trimmed, year_lists
from carew_sql.loading.values.dates import PLACEHOLDER, look_like_dates, placeholders, read_dates
from carew_sql.loading.values.labels import labels, material_name, materials
from carew_sql.loading.values.missing_values import (
    BLANKS,
    MARKS,
    WORDS,
    missing_value_codes,
    without,
    without_errors,
)
from carew_sql.loading.values.numbers import (
    UNSETTLED,
    decimal_mark,
    look_like_numbers,
    read_numbers,
)
from carew_sql.loading.values.units import UNITS, without_units
from carew_sql.loading.values.where import selected_rows

RULED_DATES = ("installed_on", "removed_on")  # the cleaning lists an impossible one
# A failure may name a pipe that `where` leaves out, or lie on it.
READ_IN_EVERY_ROW = (("pipes", "pipe_id"), ("pipes", "geometry_wkt"))
MOST_LABELS = 50_000  # a column with more is free text, and no category
EXAMPLES = {
    "number": "numbers, such as 152.4",
    "date": "dates, such as 2019-04-03, 03/04/2019 or 2019",
    "years": "lists of years, such as 1990;1991",
}


def stage(
    folder: Path,
    section: str,
    source: Source,
    categories: Collection[str] = (),
    synonyms: dict[str, list[str]] | None = None,
    raw: RawTable | None = None,
) -> Staged:
    """Read a source, evaluate its `where`, and parse its mapped columns.

    `categories` are columns to take as text, whatever they look like. `raw` is the source, if it
    has been read already.
    """
    raw = (raw or read_source(folder, section, source, _wanted(section, source))).without_findings()
    columns = _small_table_columns(raw, section, source) or source.columns
    blanks = BLANKS
    if source.missing_values is not None:
        blanks = ("", *(marker.strip().lower() for marker in source.missing_values))
    found = {
        name: _cells(raw, section, name, headers, blanks, synonyms or {})
        for name, headers in columns.items()
    }
    selected = selected_rows(raw, source, section)
    keep, cells, kinds = selected.fill_null(False), {}, {}
    for name, own in found.items():
        if (section, name) not in READ_IN_EVERY_ROW:
            own = replace(own, text=pc.if_else(keep, own.text, None))
        own, kind = _with_kind(own, name, categories, source.missing_values is None)
        cells[kind.name], kinds[kind.name] = own, kind
    marks = {decimal_mark(cells[name]) for name in cells if kinds[name].kind == "number"} - {None}
    decimal = marks.pop() if len(marks) == 1 else None
    if raw.delimiter == ";" and not (decimal or source.decimal):
        decimal = UNSETTLED
    values = {name: _read(cells[name], kinds[name], source, decimal) for name in cells}
    if "material" in values and values["material"].type == pa.string():
        unknown = {"UNKNOWN": list(WORDS)} if source.missing_values is None else {}
        values["material"] = materials(cells["material"], unknown, synonyms or {})
    if section == "methods" and "materials" in values:
        values["materials"] = cells["materials"].each(
            lambda text: re.sub(r"[^,;]*[^,; ]", lambda own: _as_material(own[0]), text),
            pa.string(),
        )
    for name in ("installed_on", "removed_on", "protected_on", "lined_on"):
        if name in values and values[name].type == pa.date32():
            values[name] = _without_placeholders(name, cells[name], values[name], source)
    return Staged(section, raw, selected, cells, values, source.crs, blanks)


def _as_material(listed: str) -> str:
    return " " * listed.startswith(" ") + material_name(listed)


def _wanted(section: str, source: Source) -> list[str]:
    """The headers by which the source's table is recognised."""
    ours = known_columns(section).keys() - source.columns.keys() if section in SMALL_TABLES else ()
    mapped = ([own] if isinstance(own, str) else own for own in source.columns.values())
    return [*ours, *(header for headers in mapped for header in headers)]


def _small_table_columns(raw: RawTable, section: str, source: Source) -> dict[str, str | list[str]]:
    """A small table's columns are found under our names, unless they are mapped."""
    if section not in SMALL_TABLES:
        return {}
    present = {*map(folded, raw.headers), *SMALL_TABLES[section].required.split()}
    columns: dict[str, str | list[str]] = {n: n for n in known_columns(section) if n in present}
    columns |= source.columns
    taken = {folded(header) for header in columns.values() if isinstance(header, str)}
    unused = [header for header in raw.headers if folded(header) not in taken]
    reject_misspelt_columns(raw.name, unused, known_columns(section).keys() - columns.keys())
    if unused:
        detail = f"{raw.name} has columns that [{section}] does not read: {', '.join(unused)}."
        raw.remark("unread_columns", detail)
    return columns


def _cells(
    raw: RawTable,
    section: str,
    name: str,
    header: str | list[str],
    blanks: tuple[str, ...],
    synonyms: dict[str, list[str]],
) -> Cells:
    setting, known = f"{name} under [{section}.columns]", known_columns(section).get(name)
    if not isinstance(header, str):
        if known is None or known.kind != "date":
            raise InputError(
                f"{setting} is a list, which only a date can be: its year, month and day. "
                "Give it one column."
            )
        return _date_parts(raw, section, [raw.column(own, setting) for own in header], header[0])
    is_id = known is not None and known.kind == "id"
    if is_id and section in SMALL_TABLES:
        blanks = tuple(marker for marker in blanks if marker not in MARKS)  # a node may be NA
    cells = Cells.of(raw, header, section, trimmed(raw.column(header, setting), blanks))
    if is_id or folded(header) not in raw.meanings:
        return cells
    meant = replace(cells, text=trimmed(raw.meanings[folded(header)], blanks), is_number=None)
    is_listed = name == "material" and {c for own in synonyms.values() for c in own} & {
        *cells.distinct()
    }
    is_measure = known is not None and known.kind != "text"
    return cells if is_listed or (is_measure and are_own_values(cells.text, meant.text)) else meant


def _date_parts(raw: RawTable, section: str, parts: list[pa.ChunkedArray], header: str) -> Cells:
    """A year, a month and perhaps a day, as one text. A part that is blank or 0 ends it."""
    text, *later = (without(plain_ids(trimmed(part)), (*WORDS, "0", "00")) for part in parts)
    longest = text
    for part in later:
        longest = pc.binary_join_element_wise(longest, part, "-")
        text = pc.coalesce(longest, text)
    return replace(Cells.of(raw, header, section, text), is_number=None)


def _with_kind(
    cells: Cells, name: str, categories: Collection[str], has_usual_blanks: bool
) -> tuple[Cells, Known]:
    """What a column holds. That decides whether a word such as "none" is a value in it."""
    known = known_columns(cells.section).get(name)
    if name == "geometry_wkt" and known:
        return cells, known
    is_worded = has_usual_blanks and cells.section not in SMALL_TABLES
    bare = replace(cells, text=without(cells.text, WORDS)) if is_worded else cells
    kind = known or _guessed_kind(name, bare, categories)
    if kind.kind not in ("id", "text"):
        return bare, kind
    own = bare if known and kind.kind == "id" else cells
    return replace(own, text=without_errors(own.text)) if is_worded else own, kind


def _guessed_kind(name: str, cells: Cells, categories: Collection[str]) -> Known:
    if name in categories:
        return Known(name, "id")
    if look_like_numbers(cells) or cells.section == "yearly":
        return Known(name, "number")
    return Known(name, "date" if look_like_dates(cells) else "text")


def _read(cells: Cells, known: Known, source: Source, file_decimal: str | None) -> pa.Array:
    match known.kind:
        case "id":
            return plain_ids(cells.text)
        case "text":
            is_label = known.name not in ("material", "geometry_wkt")
            is_label = is_label and len(cells.text.unique()) <= MOST_LABELS
            return labels(cells) if is_label else cells.text
        case "number" if known.name in UNITS:
            bare, fractions, factors = without_units(cells, known.name, known.factor)
            values = pc.add(read_numbers(bare, source.decimal, file_decimal), fractions)
        case "number":
            values, factors = read_numbers(cells, source.decimal, file_decimal), known.factor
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
    if known.kind != "number":
        return values
    values = pc.multiply(_without_missing_codes(known.name, cells, values, source), factors)
    return pc.round(values, 9) if known.name in UNITS else values


def _without_missing_codes(name: str, cells: Cells, numbers: pa.Array, source: Source) -> pa.Array:
    """Blank numbers such as -9999 that stand for a missing value.

    The weather and sizes below 0 are left to the cleaning rules, which have limits of their own.
    """
    if source.missing_values is not None or cells.section in ("weather", *SMALL_TABLES):
        return numbers
    for code in missing_value_codes(numbers):
        if code > 0 or name not in UNITS:
            is_code = pc.equal(numbers, code)
            cells.raw.remark(
                "placeholder_number",
                f"{cells.place} has {code:g} in {is_code.true_count:,} rows, where it is taken to "
                f"mean no value. If it is real, set missing_values under [{cells.section}].",
            )
            numbers = pc.if_else(is_code, None, numbers)
    return numbers


def _without_placeholders(name: str, cells: Cells, dates: pa.Array, source: Source) -> pa.Array:
    for day, count in placeholders(dates, source).items():
        dates = pc.if_else(
            pc.equal(dates, day), PLACEHOLDER if name in RULED_DATES else None, dates
        )
        cells.raw.remark(
            "placeholder_date",
            f"{cells.place} has {day} in {count:,} rows, where it is taken to mean no date. If it "
            f"is real, set placeholder_dates = [] under [{cells.section}].",
        )
    return dates
