"""Which of a file's columns is which, from their names and their values."""

import re
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError

from carew_sql.loading.cells import Cells, ids, trimmed
from carew_sql.loading.dates import look_like_dates
from carew_sql.loading.numbers import read_numbers
from carew_sql.loading.raw import RawTable
from carew_sql.loading.units import without_units

# For each of our columns, patterns for its header from the likeliest, and one that rules it out.
NOT_OF_THE_EVENT = "status|edit|updat|creat|modif|lin(ed|ing)|test|notif|return|by$"
REMOVAL = "remov|aband|retire|decommis|stilll?eg|d[eé]pose"
HEADERS = {
    "installed_on": (
        (
            "install|laid|laying|bauj|pose|anlegg|aanleg",
            "constr|buil[dt]|in.?serv",
            "year|date|jahr|ann[eé]e",
        ),
        f"{NOT_OF_THE_EVENT}|{REMOVAL}",
    ),
    "removed_on": ((REMOVAL,), "by$"),
    "length_m": (("^(pipe.?)?(len|l[aä]e?nge|longueur)", "length|len$|leng$"), "new|unit"),
    "diameter_mm": (("diam|^dia|^dn|nennweite|durchm", "size|dimens|width"), "over|under|unit"),
    "material": (("^(pipe.?)?mat", "material|werkstoff|matl"), "lin(ed|ing)|coat"),
    "failed_on": (
        (
            "(incident|break|fail|burst|leak|schaden).*(date|dat|time)|date.*(break|fail)",
            "report|occur|initiat",
            "date|datum|day",
            "year|jahr|ann[eé]e",
        ),
        f"{NOT_OF_THE_EVENT}|install",
    ),
    "x": ((r"^(point.?)?x$|^x.?coord|^lon(gitude)?$|^lng$|^easting",), "$^"),
    "y": ((r"^(point.?)?y$|^y.?coord|^lat(itude)?$|^northing",), "$^"),
    "street": (("^(street|road|rue|stra(ss|ß)e)(.?name)?$",), "$^"),
}
ROW_NUMBERS = r"^(objectid|fid|ogc_fid|oid|gid|globalid|index)(_\d+)?$"
FILTERS = r"status|subtype|life.?cycle|^(break|incident|asset|failure)?.?type$|^asset$"
MOST_FILTER_VALUES = 8


@dataclass(frozen=True)
class Columns:
    raw: RawTable

    def cells(self, header: str) -> Cells:
        return Cells.of(
            self.raw, header, "", trimmed(self.raw.table.column(self.raw.headers.index(header) + 1))
        )

    def filled(self, header: str) -> float:
        return float(1 - self.cells(header).text.null_count / max(len(self.raw.table), 1))

    def median(self, header: str, name: str = "length_m") -> float | None:
        """Of a column that mostly holds numbers, in our unit if its values carry theirs."""
        cells, fractions, factors = without_units(self.cells(header), name, 1)
        try:
            numbers = read_numbers(cells, None, None)
        except InputError:
            numbers = read_numbers(cells, ",", None)
        if 2 * pc.count(numbers).as_py() <= pc.count(cells.text).as_py():
            return None
        return float(
            pc.approximate_median(pc.multiply(pc.add(numbers, fractions), factors)).as_py()
        )

    def named(self, name: str) -> str | None:
        patterns, ruled_out = HEADERS[name]
        for pattern in patterns:
            found = [
                header
                for header in self.raw.headers
                if re.search(pattern, header.lower())
                and not re.search(ruled_out, header.lower())
                and self._fits(name, header)
            ]
            if found:
                return max(found, key=self.filled)
        return None

    def _fits(self, name: str, header: str) -> bool:
        if name in ("material", "street"):
            return self.filled(header) > 0
        median = self.median(header, "diameter_mm" if name == "diameter_mm" else "length_m")
        if name.endswith("_on"):
            return look_like_dates(self.cells(header)) or abs(median or 0) > 1700
        return median is not None

    def wkt(self) -> str | None:
        starts = r"(?i)^(SRID=\d+;)?(multi)?(linestring|point)"
        return next(
            (
                h
                for h in self.raw.headers
                if pc.any(pc.match_substring_regex(self.cells(h).text[:100], starts)).as_py()
            ),
            None,
        )

    def filters(self) -> dict[str, list[tuple[str, int]]]:
        """The columns that may say which rows count, with their values from the commonest."""
        found = {}
        for header in self.raw.headers:
            if re.search(FILTERS, header.lower()):
                counts = self.cells(header).text.drop_null().value_counts().to_pylist()
                if 1 < len(counts) <= MOST_FILTER_VALUES:
                    found[header] = sorted(
                        ((row["values"], row["counts"]) for row in counts), key=lambda row: -row[1]
                    )
        return found


def id_columns(pipes: Columns, failures: Columns) -> tuple[str | None, str | None, float]:
    """The pipes' id, the failures' column that holds it, and the share that then match."""

    def merit(header: str) -> float:
        name = header.lower()
        return (
            -0.6 * bool(re.match(ROW_NUMBERS, name))
            + 0.15 * bool(re.search("id|nr|no$|num|code", name))
            + 0.15 * bool(re.search("pipe|main|asset|facil|link|entity", name))
            - 0.3 * bool(re.search("work.?order|^wo_?(id|n)|ticket", name))
        )

    def values(columns: Columns) -> dict[str, pa.Array]:
        return {header: ids(columns.cells(header).text) for header in columns.raw.headers if header}

    keys = {
        h: own
        for h, own in values(pipes).items()
        if len(own.unique()) > 0.9 * len(own) and h != pipes.wkt()
    }
    shares = {
        (key, header): pc.mean(pc.is_in(own, known.drop_null()).cast(pa.int8())).as_py() or 0
        for header, own in values(failures).items()
        if len(own.unique()) > min(10, len(own) / 3)
        for key, known in keys.items()
    }
    likely = {
        pair: share + merit(pair[0]) + merit(pair[1])
        for pair, share in shares.items()
        if share > 0.3
    }
    if likely and max(likely.values()) > 0.6:
        best = max(likely, key=likely.__getitem__)
        return *best, shares[best]
    return max(keys, key=merit, default=None), None, 0
