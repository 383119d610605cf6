"""Guesses what each column of a file holds, from its name and its values."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Floats
from carew_udfs.errors import InputError

from carew_sql.config.sections import File
from carew_sql.engine.identifiers import id_keys
from carew_sql.loading.files.coded_domains import are_own_values
from carew_sql.loading.files.raw_table import RawTable, folded
from carew_sql.loading.values.cells import Cells, trimmed
from carew_sql.loading.values.dates import read_dates
from carew_sql.loading.values.missing_values import WORDS, without
from carew_sql.loading.values.numbers import read_numbers
from carew_sql.loading.values.units import without_units

NOT_OF_THE_EVENT = "status|edit|updat|creat|modif|lin(ed|ing)|test|notif|return|by$"
REMOVAL = "remov|aband|retire|decommis|stilll?eg|d[eé]pose"
LAYING = "instal|laid|laying|bauj|pose|posa|anlegg|aanleg"
BUILDING = "constr|buil[dt]|in.?serv|commission|vintage"
FAILURE = "incident|break|brk|fail|burst|leak|schaden|rotura|bris"
YEAR = "year|yr|jahr|ann[eé]e|a[ñn]o$|jaar"
CODE = r"code|(^|_)(cd|id|no|nr)$|class|categ"
# For each of our columns, patterns for its header from the likeliest, and one that rules it out.
HEADERS = {
    "installed_on": (
        (LAYING, BUILDING, f"{YEAR}|date|fecha"),
        f"{NOT_OF_THE_EVENT}|{REMOVAL}|{FAILURE}|inspect|survey|export|extract|repair|pav",
    ),
    "removed_on": ((REMOVAL,), "by$"),
    "length_m": (("^(pipe.?)?(len|l[aä]e?nge|longueur)", "length|len$|leng$"), "new|unit"),
    "diameter_mm": (
        ("di[aá]m|^dia|_dia$|^dn|nennweite|durchm", "size|dimens|width"),
        "over|under|unit|new|road|street|pave|row_|trench|hole|valve|hydrant|meter_|service",
    ),
    "material": (
        ("^(pipe.?)?mat(?!ch)", "material|werkstoff|matl|_mat$"),
        "lin(ed|ing)|coat|new|repair|road|surface|bed",
    ),
    "failed_on": (
        (
            f"({FAILURE}).*(date|dat|time|dt$)|(date|fecha).*({FAILURE})",
            "report|occur|initiat",
            "date|datum|day|fecha|^dat[ao]$",
            f"({FAILURE}).*({YEAR}|month)|({YEAR}).*({FAILURE})",
            f"{YEAR}|month",
        ),
        f"{NOT_OF_THE_EVENT}|{LAYING}|{BUILDING}|^(pipe|asset|main).?({YEAR})",
    ),
    "street": (
        (
            "^(on.?)?(street|road|rue|calle|stra(ss|ß)e|straat)(.?n(a?me?|om))?$",
            "^(full.?)?(st|str|rd|street|road).?(full.?)?name|^full.?(name|street)$",
        ),
        "$^",
    ),
}
AXES = (  # pairs of patterns for x and y, those in degrees first
    (r"(^|[\W_])(lon(g|gitude)?|lng)$", r"(^|[\W_])lat(itude)?$"),
    (r"^(point.?)?x$|^x.?coord|^coord.?x|^easting", r"^(point.?)?y$|^y.?coord|^coord.?y|^northing"),
)
DATE_PARTS = (
    (r"month|monat|mois|maand|(^|_)(mes|mm|mo)$", 12),
    (r"(^|_)(day|tag|jour|dia|dd)$", 31),
)
ROW_NUMBERS = (
    r"^(objectid|object_id|fid|ogc_fid|oid|gid|globalid|index|_id|row(.?(id|no|num))?)(_\d+)?$"
)
JOINED_ROW = r"^(near|target|join|orig|in)_?(fid|oid|objectid)$"
OF_A_PIPE = r"pipe|main(?!t)|asset|facil|link|entity|leitung|leiding|ledning|tron[cç]|conduit|tuber"
SAMPLE_ROWS = 5000  # spread over the file, by which a column is judged
LARGEST_MEDIAN_INCHES = 40


@dataclass(frozen=True)
class Columns:
    """A raw table, with methods that guess which of its columns is which of ours."""

    raw: RawTable
    _named: dict[str, list[str]] = field(default_factory=dict)

    @property
    def headers(self) -> list[str]:
        """The headers that are neither blank nor repeated."""
        names = list(map(folded, self.raw.headers))
        return [own for own in self.raw.headers if own and names.count(folded(own)) == 1]

    def text(self, header: str, rows: pa.Array | None = None) -> pa.Array:
        """Return a column's text in these rows, or in all. Codes are replaced by their meanings."""
        column = self.raw.meanings.get(folded(header), self.raw.column(header, ""))
        return without(trimmed(column if rows is None else column.take(rows)), WORDS)

    @cached_property
    def sample_rows(self) -> pa.Array:
        size = len(self.raw.table)
        return pa.array(np.linspace(0, size - 1, min(size, SAMPLE_ROWS)).astype(np.int64))

    def sample(self, header: str) -> Cells:
        return Cells(self.text(header, self.sample_rows), self.raw, header, "")

    def filled(self, header: str) -> float:
        """Return the share of sampled rows in which a column has a value."""
        text = self.sample(header).text
        return float(1 - text.null_count / max(len(text), 1))

    def numbers(self, header: str, name: str | None = None) -> Floats:
        """Return the numbers in a sample of a column, or none if it mostly holds other things.

        If `name` is length_m or diameter_mm, the values may carry a unit, and are converted.
        """
        cells, fractions, factors = self.sample(header), 0, 1
        if name is not None:
            codes = trimmed(self.raw.column(header, "").take(self.sample_rows))
            if folded(header) in self.raw.meanings and are_own_values(codes, cells.text):
                cells = replace(cells, text=codes)
            cells, fractions, factors = without_units(cells, name, 1)
        numbers = read_numbers(cells, None, ".")
        if 2 * pc.count(numbers).as_py() <= pc.count(cells.text).as_py():
            return np.zeros(0)
        return np.asarray(pc.multiply(pc.add(numbers, fractions), factors).drop_null())

    def median(self, header: str, name: str = "length_m") -> float:
        """Return the median of a column's sampled numbers above 0, or 0 if there is none."""
        numbers = self.numbers(header, name)
        return float(np.median(numbers[numbers > 0])) if (numbers > 0).any() else 0

    def named(self, name: str) -> str | None:
        """Return the header most likely to be our column `name`, or None."""
        return next(iter(self.candidates(name)), None)

    def candidates(self, name: str) -> list[str]:
        """List the headers that may be our column `name`, likeliest first."""
        if name not in self._named:
            patterns, ruled_out = HEADERS[name]
            ranks = {
                header: min(n for n, own in enumerate(patterns) if re.search(own, header.lower()))
                for header in self.headers
                if re.search("|".join(patterns), header.lower())
                and not re.search(ruled_out, header.lower())
                and self._fits(name, header)
            }
            self._named[name] = sorted(ranks, key=lambda own: self._sort_key(name, own, ranks[own]))
        return self._named[name]

    def _sort_key(self, name: str, header: str, rank: int) -> tuple[object, ...]:
        """Sort real values before codes, and a well-filled column before a nearly empty one."""
        known = self.filled(header)
        is_code = False
        if name in ("length_m", "diameter_mm"):
            known *= float(np.mean(self.numbers(header, name) > 0))
        if name in ("material", "diameter_mm"):
            is_code = name == "material" and len(self.numbers(header)) > 0
        has_code_name = name == "diameter_mm" and bool(re.search(CODE, header.lower()))
        return is_code, known < 0.2, has_code_name, rank, -known

    def _fits(self, name: str, header: str) -> bool:
        if name in ("material", "street"):
            return self.filled(header) > 0 and (name == "material" or not len(self.numbers(header)))
        if name.endswith("_on"):
            return self._holds_dates(header)
        if name == "diameter_mm":
            sizes = np.unique(self.numbers(header, name))
            is_counting = len(sizes) > 1 and sizes[0] <= 1 and (np.diff(sizes) == 1).all()
            return not is_counting and 1 < self.median(header, name) < 3000
        return self.median(header) > 0

    def _holds_dates(self, header: str) -> bool:
        cells = self.sample(header)
        cells = replace(cells, text=without(cells.text, ("0",)), raw=self.raw.without_findings())
        if len(numbers := self.numbers(header)):
            return bool(numbers.any() and np.median(np.abs(numbers[numbers != 0])) > 1700)
        orders: tuple[Literal["dmy", "mdy"], ...] = ("dmy", "mdy")
        for order in orders:
            with suppress(InputError):
                dates = read_dates(cells, File(source="", date_order=order), (1, 1))
                if 2 * pc.count(dates).as_py() > pc.count(cells.text).as_py():
                    return True
        return False

    def with_month(self, header: str) -> str | list[str]:
        """Add to a year column's header those of its month and day, if the file has them."""
        years = self.numbers(header)
        if not len(years) or not 1700 < np.median(years) < 2200:
            return header
        stem, parts = re.sub(YEAR, "", header.lower()).strip("_ "), [header]
        for pattern, largest in DATE_PARTS:
            found = [
                own
                for own in self.headers
                if re.search(pattern, own.lower())
                and re.sub(pattern, "", own.lower()).strip("_ ") in (stem, "")
                and self.filled(own)
                and self.numbers(own).max(initial=0) <= largest
            ]
            if not found:
                break
            parts.append(found[0])
        return parts if len(parts) > 1 else header

    def shape_column(self) -> str | None:
        """Return the header of the first column that holds geometry as text, or None."""
        from carew_sql.loading.places.shape_formats import SHAPE_TEXT

        for header in self.headers:
            text = trimmed(self.raw.column(header, "")[:200]).drop_null()
            if (pc.mean(pc.match_substring_regex(text, SHAPE_TEXT)).as_py() or 0) > 0.5:
                return header
        return None

    def places(self) -> list[dict[str, str]]:
        """List the column mappings that would give each row a location, likeliest first.

        An empty mapping stands for the file's own geometry.
        """
        if self.raw.geometry is not None and self.raw.geometry.null_count < len(self.raw.geometry):
            return [{}]
        found = [{"geometry_wkt": header}] if (header := self.shape_column()) else []
        for patterns in AXES:
            xs, ys = (
                [h for h in self.headers if re.search(own, h.lower()) and self.numbers(h).any()]
                for own in patterns
            )
            found += [{"x": x, "y": y} for x, y in zip(xs, ys, strict=False)]
        return found


def id_columns(
    pipes: Columns, failures: Columns
) -> tuple[str | None, list[tuple[str, str, float]]]:
    """Guess the pipes' id column, and the columns on which the two files may join.

    Return the likeliest id, and the candidate joins, likeliest first. Each join is a header of the
    pipes, a header of the failures, and the share of failures that then match.
    """

    def merit(header: str) -> float:
        name = header.lower()
        return (
            -0.6 * bool(re.match(ROW_NUMBERS, name))
            + 0.15 * bool(re.search("id|nr|no$|num|code", name))
            + 0.15 * bool(re.search(OF_A_PIPE, name))
            - 0.3 * bool(re.search("work.?order|^wo_?(id|n)|ticket", name))
            - 0.9 * bool(re.search(f"{YEAR}|date|leng|diam|size|^[xy]$|^lon|^lat|coord", name))
        )

    def pair_merit(key: str, header: str) -> float:
        is_row_number = bool(re.match(ROW_NUMBERS, key.lower()))
        if re.search(JOINED_ROW, header.lower()):  # which a GIS wrote, to name the nearest row
            return 0.5 if is_row_number else -0.6
        is_same = folded(key) == folded(header) and not is_row_number
        return merit(key) + merit(header) + 0.3 * is_same

    def values(columns: Columns) -> dict[str, pa.Array]:
        return {h: id_keys(trimmed(columns.raw.column(h, ""))) for h in columns.headers}

    shapes = pipes.shape_column()
    keys = {
        header: own.drop_null()
        for header, own in values(pipes).items()
        if len(own.unique()) > 0.9 * len(own) and header != shapes
    }
    shares, likely = {}, {}
    for header, own in values(failures).items():
        for key, known in keys.items() if len(own.unique()) > min(10, len(own) / 3) else ():
            count = pc.is_in(own, known).true_count
            if count > 0.3 * pc.count(own).as_py() and count > 0.1 * len(own):
                shares[key, header] = count / len(own)
                likely[key, header] = count / pc.count(own).as_py() + pair_merit(key, header)
    # A row number may be a true id, but only the evidence in the other columns can show that.
    ranked = sorted((own for own in likely if likely[own] > -0.5), key=lambda own: -likely[own])
    return max(keys, key=merit, default=None), [(*pair, shares[pair]) for pair in ranked]


def are_whole_numbers(texts: pa.Array) -> bool:
    return bool(pc.all(pc.match_substring_regex(texts, r"^[0-9]{1,15}$")).as_py())


def is_join_evident(key: str, reference: str, pipe_ids: pa.Array) -> bool:
    """Tell whether matching ids are enough to trust a join, when there is no other evidence.

    Small numbers, such as wards or hours, match consecutive ids by chance, so there the column's
    name must say that it is an id.
    """
    name = reference.lower()
    if re.search(f"{ROW_NUMBERS}|{YEAR}|date|leng|diam|size|civic|house|ward|zone", name):
        return False
    if folded(key) == folded(reference) or re.search(f"{JOINED_ROW}|{OF_A_PIPE}", name):
        return True
    if not are_whole_numbers(pipe_ids):
        return True
    numbers = np.sort(pipe_ids.drop_null().cast(pa.int64()).to_numpy())
    return bool(numbers[0] > 10_000 or np.median(np.diff(numbers)) > 3)
