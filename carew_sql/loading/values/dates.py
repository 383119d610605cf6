"""Reads dates. What is ambiguous is settled for a whole column, never value by value."""

import re
from calendar import monthrange
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError

from carew_sql.config.sections import File
from carew_sql.engine.local_days import DAY as SECONDS_A_DAY
from carew_sql.engine.local_days import local_days
from carew_sql.loading.values.cells import Cells

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
# How the months start in English, German, French, Spanish, Portuguese, Italian, Dutch and the
# Nordic languages.
MONTH_STARTS = (
    *(
        "jan|ene|gen|jän",
        "f[eé][bv]",
        "m[aä]r|mrz|mrt|maa",
        "a[pvb]r",
        "ma[yijg]|mei",
        "jun|juin|giu",
    ),
    *("jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[cktu]t", "nov", "d[eéi][csz]"),
)

# The day is the one that was written, unless it is that of a time in UTC.
TIME = r"(?:[T ,:]+(?:at )?\d{1,2}(?:[:.]\d{2}| ?[AaPp]\.?[Mm]).*|Z|[+-]\d\d:\d\d)?"
WEEKDAY = r"(?:[^\W\d]+(?:-feira)?\.?,? (?:the |den |le )?)?"
OF = r"(?: (?i:de|del|of) )?"
NAME = r"(?P<m>[^\W\d]{3,10})"
DAY = r"(?P<d>\d{1,2})(?i:st|nd|rd|th|er|o|°)?"
YEAR = r"(?P<y>\d{4}|\d\d)"
YEAR_ONLY = r"^(\d{4})(?:[.,]0+)?$"
NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")
YEAR_FIRST = re.compile(rf"(?P<y>\d{{4}})[-/.] ?(?P<m>\d{{1,2}})[-/.] ?(?P<d>\d{{1,2}})\.?{TIME}")
THREE_PARTS = re.compile(rf"(\d{{1,2}})([-/.]) ?(\d{{1,2}})[-/.] ?(\d{{4}}|\d\d)\.?{TIME}")
COMPACT = re.compile(r"(?P<y>[129]\d{3})(?P<m>[01]\d)(?P<d>[0-3]\d)(?:T?\d{6}Z?|\.0+)?")
TO_THE_MINUTE = re.compile(r"(?P<y>(?:19|20)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)[0-2]\d[0-5]\d")
UNAMBIGUOUS = (
    YEAR_FIRST,
    COMPACT,
    TO_THE_MINUTE,
    re.compile(rf"{WEEKDAY}{DAY}{OF}[-/. ]*{NAME}\.?{OF}[-/., ]*{YEAR}{TIME}"),
    re.compile(rf"{WEEKDAY}{NAME}[-/. ]+{DAY}[-/, ]+{YEAR}{TIME}"),
    re.compile(rf"(?P<y>\d{{4}})[-/. ]{NAME}[-/. ]{DAY}{TIME}"),
    re.compile(
        rf"(?P<y>\d{{4}}) ?[年년] ?(?P<m>\d{{1,2}}) ?[月월] ?(?P<d>\d{{1,2}}) ?[日일]{TIME}"
    ),
)
YEAR_AND_MONTH = re.compile(r"(?P<y>\d{4}) ?[-/M年] ?(?P<m>\d{1,2})月?")
MONTH_ONLY = (
    YEAR_AND_MONTH,
    re.compile(r"(?P<y>(?:18|19|20)\d\d)(?P<m>[01]\d)(?:\.0+)?"),
    re.compile(r"(?P<m>\d{1,2})[-/.](?P<y>\d{4})"),
    re.compile(rf"{NAME}\.?{OF}[-/, ]*(?P<y>\d{{4}})"),
    re.compile(rf"{NAME}(?:-| ')(?P<y>\d\d)"),  # as a spreadsheet shows a month
    re.compile(rf"(?P<y>\d{{4}})[-/ ]{NAME}"),
)
IN_UTC = (
    r"^(?P<y>\d{4})[-/](?P<m>\d\d)[-/](?P<d>\d\d)[T ](?P<time>\d\d:\d\d:\d\d)(?:\.\d+)?"
    r" ?(?:Z|UTC|GMT|[+-]00(?::?00)?)$"
)
SERIALS_BEFORE_1904 = 1462
EPOCH, SERIAL_ZERO = date(1970, 1, 1), date(1899, 12, 30)
# What programs write for "no date". The last two are also real dates, so only a spike counts.
NO_DATES = (date(1753, 1, 1), date(1800, 1, 1), SERIAL_ZERO, date(1899, 12, 31))
SPIKES = (date(1900, 1, 1), EPOCH)
PLACEHOLDER = date.min  # which the cleaning rules find impossible


def read_dates(
    cells: Cells, source: File, bare_year: tuple[int, int], is_laying: bool = False
) -> pa.Array:
    """Parse a column as dates, with null where the text is no date.

    A year alone gets the month and day in `bare_year`. A month alone is its first day, or its last
    if `bare_year` is 31 December. With `is_laying`, two-digit years whose century is in doubt are
    an error.
    """
    cells, first_year = cells.normalised(), source.two_digit_years_from or date.today().year - 99
    order, from_number = (
        source.date_order or _infer_date_order(cells),
        _number_reader(cells, source),
    )
    short_years: dict[int, str] = {}
    if source.date_order is None:
        _reject_swapped_days(cells)
    _require_no_fiscal_years(cells)
    moved = _days_of_utc_times(cells, source.time_zone)

    def dated(year: str, month: int, day: str, text: str) -> date:
        if len(year) == 4:
            return date(int(year), month, int(day))
        short_years[full := first_year + (int(year) - first_year) % 100] = text
        return date(full, month, int(day))

    def read(text: str) -> date | None:
        if text in moved:
            return moved[text]
        try:
            if (
                from_number
                and NUMBER.fullmatch(text)
                and (day := from_number(float(text.replace(",", "."))))
            ):
                return day
            for pattern in UNAMBIGUOUS:
                if found := pattern.fullmatch(text):
                    return dated(found["y"], _month(found["m"]), found["d"], text)
            if found := THREE_PARTS.fullmatch(text):
                part = dict(zip(order or "mdy", found.group(1, 3, 4), strict=True))
                return dated(part["y"], int(part["m"]), part["d"], text)
            if found := re.match(YEAR_ONLY, text):
                return date(int(found[1]), *bare_year)
            for pattern in MONTH_ONLY:
                if found := pattern.fullmatch(text):
                    first = dated(found["y"], _month(found["m"]), "1", text)
                    last = first.replace(day=monthrange(first.year, first.month)[1])
                    return last if bare_year == (12, 31) else first
        except (ValueError, OverflowError):
            pass
        return None

    dates = cells.each(read, pa.date32())
    # A network that goes back nearly a century may go back further.
    if (
        is_laying
        and short_years
        and min(short_years) < first_year + 10
        and not source.two_digit_years_from
    ):
        year = max(short_years)
        if year >= 2000:
            raise InputError(
                f"{cells.place}: {short_years[year]} could be in {year} or {year - 100}. Export "
                f"the years in full, or set two_digit_years_from under [{cells.section}] to the "
                "earliest year."
            )
    return dates


def placeholders(dates: pa.Array, source: File) -> dict[date, int]:
    """Find the dates that stand for "unknown", and count how often each occurs."""
    counts = Counter(
        {row["values"]: row["counts"] for row in dates.drop_null().value_counts().to_pylist()}
    )
    if source.placeholder_dates is not None:
        return {day: counts[day] for day in source.placeholder_dates if counts[day]}
    found = [day for day in NO_DATES if counts[day]]
    for day, least in zip(SPIKES, (1, 10), strict=True):
        around = sum(
            n for other, n in counts.items() if other != day and abs(other.year - day.year) <= 10
        )
        found += [day] * (counts[day] >= max(least, around + 1) and counts[day] < counts.total())
    return {day: counts[day] for day in found}


def is_year_only(cells: Cells, dates: pa.Array) -> pa.Array:
    """Return a mask of the dates that were written as a year alone."""
    years = pc.struct_field(pc.extract_regex(cells.text, r"^(?P<year>\d{4})(?:[.,]0+)?$"), "year")
    return pc.equal(years.cast(pa.int64()), pc.year(dates)).fill_null(False)


def is_month_only(cells: Cells, dates: pa.Array) -> pa.Array:
    """Return a mask of the dates that were written as a month alone.

    If nearly all are the first of a month, a spreadsheet has made dates of months, and all of those
    count.
    """
    on_first = pc.equal(pc.day(dates), 1).fill_null(False)
    firsts = dates.filter(on_first)
    if (
        len(firsts) >= max(20, 0.95 * pc.count(dates).as_py())
        and len(pc.month(firsts).unique()) > 6
    ):
        return on_first
    written = replace(cells, text=pc.if_else(on_first, cells.text, None)).normalised()
    found = written.each(lambda text: any(p.fullmatch(text) for p in MONTH_ONLY), pa.bool_())
    return found.fill_null(False)


def stand_for_years(dates: pa.Array) -> bool:
    """Whether nine in ten are on 1 January or 31 December, as when years are stored as dates."""
    known = dates.drop_null()
    month_day = pc.add(pc.multiply(pc.month(known), 100), pc.day(known))
    share = pc.mean(pc.is_in(month_day, pa.array([101, 1231]))).as_py()
    return bool(len(known) >= 20 and share > 0.9)


def look_like_dates(cells: Cells) -> bool:
    """Tell whether over nine in ten of a sample of the distinct texts are written as dates."""
    texts = cells.distinct()[:200]
    dates = sum(any(p.fullmatch(text) for p in (*UNAMBIGUOUS, THREE_PARTS)) for text in texts)
    return dates > 0.9 * len(texts) and any(not text[0].isalpha() for text in texts)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return 1 + [bool(re.match(start, text.lower())) for start in MONTH_STARTS].index(True)


def _number_reader(cells: Cells, source: File) -> Callable[[float], date | None] | None:
    """Return a parser for a column of spreadsheet serials or Unix times, or None for any other.

    The parser returns None for a number that is a year.
    """
    texts = [
        text for text in cells.distinct() if NUMBER.fullmatch(text) and not COMPACT.fullmatch(text)
    ]
    if texts and all(map(TO_THE_MINUTE.fullmatch, texts)):
        return None
    numbers = [float(text.replace(",", ".")) for text in texts]
    for per_day, least in ((86_400_000, 1e10), (86_400, 1e8)):
        if 2 * sum(abs(number) >= least for number in numbers) > len(numbers):
            numbers = [float(t.replace(",", ".")) for t in cells.distinct() if NUMBER.fullmatch(t)]
            seconds = (np.array(numbers) // (per_day // SECONDS_A_DAY)).clip(-1e15, 1e15)
            days = local_days(seconds.astype(np.int64), source.time_zone).tolist()
            return partial(_from_epoch, dict(zip(numbers, days, strict=True)))
    years, serials = (
        sum(low <= n < high for n in numbers) for low, high in ((1800, 2100), (10_000, 80_000))
    )
    if not serials or (serials < 3 and years > serials):
        return None
    if source.serials_hold_years is None and years > 3 + 3 * sum(2100 <= n < 2400 for n in numbers):
        year = next(
            text for text, number in zip(texts, numbers, strict=True) if 1800 <= number < 2100
        )
        raise InputError(
            f"{cells.place} holds spreadsheet serials, and {year} in row {cells.row_of(year)} "
            "could be one or a year. Set serials_hold_years = true or false under "
            f"[{cells.section}]."
        )
    if cells.raw.counts_from_1904 is None:
        raise InputError(
            f"{cells.place} holds serial numbers, and only some of its workbooks count their days "
            "from 1904. Give the column a date format in each."
        )
    return partial(_from_serial, bool(source.serials_hold_years), cells.raw.counts_from_1904)


def _from_epoch(days: dict[float, int], number: float) -> date:
    return EPOCH + timedelta(days[number])


def _days_of_utc_times(cells: Cells, zone: str | None) -> dict[str, date]:
    """The local day of each time that is written in UTC, where that is another than was written."""
    texts = cells.text.drop_null().unique()
    texts = texts.filter(pc.match_substring_regex(texts, IN_UTC))
    plain = pc.replace_substring_regex(texts, IN_UTC, r"\1-\2-\3 \4")
    times = pc.strptime(plain, "%Y-%m-%d %H:%M:%S", "s", error_is_null=True)
    is_real = pc.equal(times.cast(pa.string()), plain).fill_null(False)  # not 30 February
    texts, seconds = texts.filter(is_real), times.filter(is_real).cast(pa.int64()).to_numpy()
    days = local_days(seconds, zone)
    is_moved = (days != seconds // SECONDS_A_DAY) & (days < (date.max - EPOCH).days)
    is_moved &= days > (date.min - EPOCH).days
    local = days[is_moved].astype("datetime64[D]").tolist()
    moved = dict(zip(texts.filter(is_moved).to_pylist(), local, strict=True))
    if moved and zone is None:
        text, day = next(iter(moved.items()))
        cells.raw.remark(
            "local_midnights",
            f"{cells.place} seems to hold local midnights in UTC, so {text} is read as {day}. If "
            f'that is wrong, set time_zone under [{cells.section}], such as "UTC".',
        )
    return moved


def _require_no_fiscal_years(cells: Cells) -> None:
    found = [own for text in cells.distinct() if (own := YEAR_AND_MONTH.fullmatch(text))]
    if len(found) > 1 and all((int(own["y"]) + 1) % 100 == int(own["m"]) for own in found):
        raise InputError(
            f"{cells.place}: {found[0][0]} and the others look like fiscal years, not months. "
            "Export dates, or calendar years."
        )


def _from_serial(holds_years: bool, is_from_1904: bool, number: float) -> date | None:
    if holds_years and 1800 <= number < 2100:
        return None
    if is_from_1904 and number:  # 0 means no date in either system
        return SERIAL_ZERO + timedelta(number // 1 + SERIALS_BEFORE_1904)
    # Spreadsheets count a 29 February 1900, which never was.
    return SERIAL_ZERO + timedelta(number // 1 + (0 < number < 60))


def _reject_swapped_days(cells: Cells) -> None:
    """Reject a column in which a spreadsheet has swapped day and month.

    One that is set to the other order makes dates of those that it can, swapped, and leaves the
    rest as text.
    """
    texts, dates = (
        [found for text in cells.distinct() if (found := pattern.fullmatch(text))]
        for pattern in (THREE_PARTS, YEAR_FIRST)
    )
    doubtful = [found[0] for found in dates if found["m"] != found["d"]]
    is_split_by_day = all(max(int(found[1]), int(found[3])) > 12 for found in texts) and all(
        int(found["d"]) <= 12 for found in dates
    )
    if is_split_by_day and min(len(texts), len(doubtful)) >= 3:
        raise InputError(
            f"{cells.place}: days over 12 are text, as {texts[0][0]}, and all others are dates, as "
            f"{doubtful[0]}. A spreadsheet has probably swapped the day and month of those. Export "
            f"them again, or set date_order under [{cells.section}] to take them as they are."
        )


def _infer_date_order(cells: Cells) -> str | None:
    examples: dict[str, str] = {}
    parts = [found for text in cells.distinct() if (found := THREE_PARTS.fullmatch(text))]
    remedy = f'Set date_order = "dmy" or "mdy" under [{cells.section}].'
    may_be_ymd = parts and all(
        len(p[4]) == 2 and int(p[3]) <= 12 and 1 <= int(p[4]) <= 31 for p in parts
    )
    if may_be_ymd and any(int(p[1]) > 31 or p[1] == "00" for p in parts):
        return "ymd"
    if may_be_ymd and max(int(p[1]) for p in parts) <= date.today().year % 100:
        if max(int(p[4]) for p in parts) > date.today().year % 100:
            return "ymd"
        if parts[0][2] == "-":
            raise InputError(
                f"{cells.place}: {parts[0][0]} could have the year first or last. Set date_order = "
                f'"ymd", "dmy" or "mdy" under [{cells.section}].'
            )
    for found in parts:
        first, second = int(found[1]), int(found[3])
        if first != second and 1 <= min(first, second) <= 12 and max(first, second) <= 31:
            examples.setdefault(
                "dmy" if first > 12 else "mdy" if second > 12 else "either", found[0]
            )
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
