"""Reads typed columns from a table that a user passed to a function."""

from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import MISSING, Category, Covariate, Floats
from carew_udfs.errors import InputError, suggestion

from carew_sql.engine.columns import TableColumns
from carew_sql.engine.identifiers import plain_ids
from carew_sql.engine.local_days import utc_dates

REMARK_COLUMNS = ("source_row", "unit", "note", "notes", "comment")  # any table may have these


def is_number(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def is_covariate(kind: pa.DataType) -> bool:
    """Tell whether a column of this type can be a covariate: text, a number or a boolean."""
    is_text = (
        pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_dictionary(kind)
    )
    return bool(is_text or is_number(kind) or pa.types.is_boolean(kind))


def reject_misspelt_columns(table: str, unused: Collection[str], absent: Collection[str]) -> None:
    """Raise an InputError if an unused column's name resembles that of an absent one.

    Otherwise a misspelt optional column would be ignored, and its default taken.
    """
    for name in unused:
        close = get_close_matches(name.lower(), sorted(absent), n=1, cutoff=0.85)
        ending = [one for one in absent if name.lower().endswith(f"_{one}") and "_per_" not in name]
        start = [one for one in sorted(absent) if one.startswith(f"{name.lower()}_")]
        for meant in close + ending + start:
            raise InputError(
                f'{table} has a column "{name}", which is not read. Did you mean "{meant}"? '
                "Rename it, or leave it out."
            )


def unread_columns(table: str, present: Collection[str], read: TableColumns) -> list[str]:
    """Return a warning for each column of a small table that nothing reads.

    One that looks like a misspelling of an optional column is an error, as that column's default
    would be taken.
    """
    given = {name.lower() for name in present}
    unused = [name for name in present if name.lower() not in (*read.names, *REMARK_COLUMNS)]
    reject_misspelt_columns(table, unused, set(read.optional.split()) - given)
    return [
        f'{table} has a column "{name}", which is not read. {suggestion(name, read.names)}'
        for name in (() if read.is_often_wider else unused)
    ]


@dataclass(frozen=True)
class UserTable:
    """A table argument of a function, with checked access to its columns.

    Column names are matched without regard to case, as in SQL. `role` names the table in error
    messages.
    """

    role: str
    table: pa.Table

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, name: str) -> bool:
        return any(name.lower() == own.lower() for own in self.table.column_names)

    def column(self, name: str) -> pa.ChunkedArray:
        for own in self.table.column_names:
            if name.lower() == own.lower():
                return self.table[own]
        raise InputError(
            f'The {self.role} table has no column "{name}". '
            f"{suggestion(name, self.table.column_names)}"
        )

    def optional(self, name: str) -> "UserTable":
        """Return this table, with a column of nulls added if it lacks `name`."""
        if name in self:
            return self
        return UserTable(self.role, self.table.append_column(name, pa.nulls(len(self))))

    def with_optional(self, *names: str) -> "UserTable":
        return reduce(UserTable.optional, names, self)

    def cast(self, name: str, kind: pa.DataType, wanted: str) -> pa.ChunkedArray:
        """Cast a column to `kind`. If that fails, the error says that it should hold `wanted`."""
        column = self.column(name)
        try:
            return column.cast(kind, safe=False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            raise InputError(
                f'The column "{name}" of the {self.role} table should hold {wanted}: '
                f"{str(error).splitlines()[0]}. Cast it in SQL."
            ) from None

    def text(self, name: str) -> pa.ChunkedArray:
        return self.cast(name, pa.string(), "text")

    def ids(self, name: str) -> pa.ChunkedArray:
        """Read a column of ids as text.

        A whole number is the same id in any numeric type; an id that is text already keeps its
        spelling, and is matched by `id_positions`.
        """
        return plain_ids(self.text(name)) if is_number(self.column(name).type) else self.text(name)

    def floats(self, name: str) -> Floats:
        """Read a column as floats, with NaN for null."""
        values: Floats = self.cast(name, pa.float64(), "numbers").to_numpy()
        return values

    def complete_floats(self, name: str) -> Floats:
        """Read a column as floats, and reject any that is null or not finite."""
        values = self.floats(name)
        if not np.isfinite(values).all():
            raise InputError(
                f'The column "{name}" of the {self.role} table is null or not finite in '
                f"{np.sum(~np.isfinite(values))} rows. Fill them in or filter them out."
            )
        return values

    def amounts(self, name: str, may_be_null: bool = False) -> Floats:
        """Read a column of finite, non-negative numbers. Nulls, if allowed, become NaN."""
        values = self.floats(name) if may_be_null else self.complete_floats(name)
        if (values < 0).any() or np.isinf(values).any():
            raise InputError(
                f'The column "{name}" of the {self.role} table must not be negative or infinite. '
                "Correct those rows."
            )
        return values

    def dates(self, name: str, day_of_year: str) -> pa.ChunkedArray:
        """Read a column as dates.

        A column of numbers holds years, each taken as its `day_of_year` (such as "01-01").
        """
        if getattr(self.column(name).type, "tz", None):  # shown in the connection's TimeZone
            return utc_dates(self.column(name))
        if not is_number(self.column(name).type):
            return self.cast(name, pa.date32(), "dates or years")
        years = self.cast(name, pa.int64(), "years")
        if (pc.approximate_median(years).as_py() or 0) > 9999:
            raise InputError(
                f'The column "{name}" of the {self.role} table holds numbers such as '
                f"{pc.max(years)}, which are not years. Convert them to dates in SQL."
            )
        years = pc.if_else(pc.and_(pc.greater(years, 999), pc.less(years, 10_000)), years, None)
        text = pc.binary_join_element_wise(years.cast(pa.string()), day_of_year, "-")
        return text.cast(pa.date32())

    def covariate(self, name: str) -> Covariate:
        """Read a numeric column as floats, and any other as a category. Dates are rejected."""
        kind = self.column(name).type
        if is_number(kind):
            return self.floats(name)
        if pa.types.is_temporal(kind):
            raise InputError(
                f'The column "{name}" holds dates, and a covariate is a number or a text. '
                f"Derive one in SQL, such as year({name})."
            )
        return category(self.text(name))


def category(text: pa.ChunkedArray) -> Category:
    """Encode text as a categorical with sorted levels. Null becomes the level MISSING."""
    encoded = text.fill_null(MISSING).combine_chunks().dictionary_encode()
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    codes = np.argsort(order)[encoded.indices.to_numpy()]
    return Category(codes, tuple(encoded.dictionary.take(order).to_pylist()))
