"""Holds a source as typed columns under our names, and makes the cleaning SQL's input tables."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Bools
from carew_udfs.errors import InputError

from carew_sql.engine.columns import KNOWN, SMALL_TABLES, known_columns
from carew_sql.loading.files.raw_table import RawTable
from carew_sql.loading.values.cells import Cells, trimmed
from carew_sql.loading.values.dates import is_month_only, is_year_only, stand_for_years
from carew_sql.loading.values.missing_values import BLANKS

TYPES = {
    "id": pa.string(),
    "text": pa.string(),
    "number": pa.float64(),
    "date": pa.date32(),
    "years": pa.list_(pa.int64()),
}
LEAST_ROWS = 10  # for an empty column to be remarkable
ROW_DOUBTS = {  # the action and the detail for each reason
    "short_row": (
        "kept",
        "It has fewer values than the header; the last columns are taken as blank.",
    ),
    "long_row": (
        "kept",
        "It has more values than the header; an unquoted 1,200 would shift its columns.",
    ),
    "unreadable_geometry": ("ignored", "Its shape cannot be read, so it has none."),
    "impossible_geometry": ("ignored", "Its shape lies outside its CRS, so it has none."),
}


@dataclass(frozen=True)
class Staged:
    """A source with its mapped columns as text (`cells`) and as typed `values`.

    Every row is still there. `selected` says which ones the source's `where` keeps.
    """

    section: str
    raw: RawTable
    selected: pa.Array
    cells: dict[str, Cells]  # by our name
    values: dict[str, pa.Array]
    crs: str | int | None = None  # as the config gives it
    blanks: tuple[str, ...] = BLANKS

    @classmethod
    def empty(cls, section: str) -> "Staged":
        raw = RawTable.of("", [], pa.array([], pa.int64()), [])
        return cls(section, raw, pa.array([], pa.bool_()), {}, {})

    def with_values(self, **values: pa.Array) -> "Staged":
        """Add or replace typed columns.

        One that was not mapped counts as read from the geometry.
        """
        blank = Cells.of(self.raw, "geometry", "", pa.nulls(len(self.selected), pa.string()))
        cells = {name: blank for name in values if name in known_columns(self.section)}
        return replace(self, cells=cells | self.cells, values=self.values | values)

    def text(self, header: str, setting: str) -> pa.Array:
        """Return the trimmed text of any column of the source, mapped or not, in every row."""
        return trimmed(self.raw.column(header, setting), self.blanks)

    def lacks(self, name: str) -> Bools:
        """Return a mask of the rows that have no value under this name."""
        if name not in self.values:
            return np.ones(len(self.selected), bool)
        return np.asarray(self.values[name].is_null().to_numpy(False))

    def remark(self, reason: str, detail: str) -> None:
        self.raw.remark(reason, detail)

    def list_rows(self, is_doubtful: Bools, reason: str) -> None:
        """Add these rows to `data_issues`, for one of the reasons in ROW_DOUBTS."""
        rows = self.raw.table["source_row"].filter(is_doubtful).to_pylist()
        self.raw.doubtful_rows.extend((row, reason) for row in rows)

    def rows(self, names: tuple[str, ...]) -> pa.Table:
        """Return the columns that the cleaning rules read. One that was not mapped is null."""
        size, known = len(self.selected), known_columns(self.section)
        columns = {n: self.values.get(n, pa.nulls(size, TYPES[known[n].kind])) for n in names}
        if "length_m" in names:
            columns["measured_length_m"] = self.values.get(
                "measured_length_m", pa.nulls(size, pa.float64())
            )
        if "failed_on" in names:
            days = columns["failed_on"]
            columns["is_year_only"] = is_year_only(self.cells["failed_on"], days)
            columns["is_month_only"] = pc.and_not(
                is_month_only(self.cells["failed_on"], days), columns["is_year_only"]
            )
            if stand_for_years(days):
                columns["is_month_only"] = pa.repeat(False, size)
                midsummer = pc.strftime(days, "%Y-07-01").cast(pa.date32())
                columns |= {"failed_on": midsummer, "is_year_only": days.is_valid()}
        source_row = self.raw.table["source_row"]
        return pa.table({"source_row": source_row, "is_selected": self.selected, **columns})

    def whole(self) -> pa.Table:
        """Return the rows of a small table that `where` keeps, and reject any unreadable value."""
        for name, cells in self.cells.items():
            for text in cells.text.filter(self.values[name].is_null()).drop_null()[:1].to_pylist():
                raise InputError(
                    f'{cells.place}, row {cells.row_of(text)}: "{text}" is not a number. '
                    "Correct it."
                )
        return self.others(()).filter(self.selected)

    def others(self, names: tuple[str, ...]) -> pa.Table:
        """Return the mapped columns that are not among `names`."""
        columns = {
            name: column
            for name, column in self.values.items()
            if name not in (*names, "measured_length_m")
        }
        return pa.table({"source_row": self.raw.table["source_row"], **columns})

    def texts(self) -> pa.Table:
        """Return one row per mapped cell with its original text, for `data_issues` to quote."""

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

    def _is_empty(self, name: str) -> bool:
        """Tell whether a mapped column should be reported as empty.

        Missing laying dates have a remark of their own, and the remark on x covers y.
        """
        if name in ("installed_on", "y") or name not in self.cells or self.section in SMALL_TABLES:
            return False
        cells = self.cells[name]
        # Neither a look-up's column, which is remarked on there, nor one made from the geometry.
        is_own = cells.section == self.section
        return is_own and len(cells.text) >= LEAST_ROWS and cells.text.null_count == len(cells.text)

    def doubts(self) -> list[dict[str, object]]:
        """Return rows of `data_issues` for what was loaded, but may not be as the user meant."""
        found: list[dict[str, object]] = [
            {"source_row": row, "reason": reason}
            | dict(zip(("action", "detail"), ROW_DOUBTS[reason], strict=True))
            for row, reason in dict.fromkeys(self.raw.doubtful_rows)
        ]
        found += [{"reason": reason, "detail": detail} for reason, detail in self.raw.remarks]
        for name, values in self.values.items():
            if self._is_empty(name):
                detail = (
                    f"{self.cells[name].place}, which is mapped as {name}, has no value in any row "
                    "that is used. Check the export, or leave it unmapped."
                )
                found.append({"reason": "empty_column", "detail": detail})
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
