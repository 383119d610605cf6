"""Reads dates. Day-first or month-first is settled for a whole column, never value by value."""

import re
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError

from carew_sql.loading.cells import Cells

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)

# A time and its zone are ignored: the day is the one that was written.
TIME = r"(?:[T ,]+\d{1,2}:\d{2}.*)?"
YEAR_ONLY = r"^(\d{4})(?:[.,]0+)?$"
YEAR_FIRST = re.compile(rf"(?P<y>\d{{4}})[-/.](?P<m>\d{{1,2}})[-/.](?P<d>\d{{1,2}})Z?{TIME}")
YEAR_LAST = re.compile(rf"(\d{{1,2}})[-/.] ?(\d{{1,2}})[-/.] ?(\d{{4}}){TIME}")
UNAMBIGUOUS = (
    YEAR_FIRST,
    re.compile(r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)"),
    re.compile(rf"(?P<d>\d{{1,2}})[-/. ]*(?P<m>[A-Za-z]{{3,9}})[-/., ]*(?P<y>\d{{4}}){TIME}"),
    re.compile(rf"(?P<m>[A-Za-z]{{3,9}})[-/. ]+(?P<d>\d{{1,2}})[-/, ]+(?P<y>\d{{4}}){TIME}"),
)


def read_dates(cells: Cells, stated_order: str | None, bare_year: tuple[int, int]) -> pa.Array:
    """Null where the text is no date."""
    is_day_first = (stated_order or _order(cells)) == "dmy"

    def read(text: str) -> date | None:
        try:
            for pattern in UNAMBIGUOUS:
                if found := pattern.fullmatch(text):
                    return date(int(found["y"]), _month(found["m"]), int(found["d"]))
            if found := YEAR_LAST.fullmatch(text):
                first, second, year = map(int, found.groups())
                return date(year, second, first) if is_day_first else date(year, first, second)
            if found := re.match(YEAR_ONLY, text):
                return date(int(found[1]), *bare_year)
        except ValueError:
            pass
        return None

    return cells.each(read, pa.date32())


def is_year_only(cells: Cells) -> pa.Array:
    return pc.match_substring_regex(cells.text, YEAR_ONLY).fill_null(False)


def look_like_dates(cells: Cells) -> bool:
    texts = cells.distinct()
    dates = sum(any(p.fullmatch(text) for p in (*UNAMBIGUOUS, YEAR_LAST)) for text in texts[:200])
    return dates > 0.9 * min(len(texts), 200) and any(not text[0].isalpha() for text in texts[:200])


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return 1 + [month.startswith(text.capitalize()) for month in MONTHS].index(True)


def _order(cells: Cells) -> str | None:
    examples: dict[str, str] = {}
    for text in cells.distinct():
        if found := YEAR_LAST.fullmatch(text):
            first, second = int(found[1]), int(found[2])
            if first != second and 1 <= min(first, second) <= 12 and max(first, second) <= 31:
                kind = "dmy" if first > 12 else "mdy" if second > 12 else "either"
                examples.setdefault(kind, text)
    remedy = f'Set date_order = "dmy" or "mdy" under [{cells.section}].'
    if "dmy" in examples and "mdy" in examples:
        day_first, month_first = examples["dmy"], examples["mdy"]
        raise InputError(
            f"{cells.place}: {day_first} in row {cells.row_of(day_first)} has the day first, and "
            f"{month_first} in row {cells.row_of(month_first)} the month. {remedy} "
            "Dates that do not fit it will be listed as unreadable."
        )
    if list(examples) == ["either"]:
        first, second = map(int, re.findall(r"\d+", examples["either"])[:2])
        raise InputError(
            f"{cells.place}: {examples['either']} could be {first} {MONTHS[second - 1]} or "
            f"{second} {MONTHS[first - 1]}, and no row settles it. {remedy}"
        )
    return next((order for order in ("dmy", "mdy") if order in examples), None)
