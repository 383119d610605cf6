"""Reads the grades table as one scale for each attribute, and finds the row that grades a value."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Ints
from carew_udfs.errors import InputError, suggestion

from carew_sql.engine.user_tables import UserTable, is_number

GRADES = range(1, 6)
NO_ROW = -1


@dataclass(frozen=True)
class Row:
    """A row of the grades table. With neither value nor from_value, it takes all other pipes."""

    value: str | None
    from_value: float | None
    grade: float
    weight: float | None
    minimum_grade: float | None

    @property
    def condition(self) -> str:
        if self.value is not None:
            return f'value "{self.value}"'
        if self.from_value is not None:
            return f"from_value {self.from_value:g}"
        return "neither value nor from_value"


@dataclass(frozen=True)
class Scale:
    """The rows that grade one attribute."""

    attribute: str
    rows: list[Row]

    @property
    def weight(self) -> float:
        return next((row.weight for row in self.rows if row.weight is not None), 1)

    def matches(self, column: pa.Array, warn: Callable[[str], None]) -> Ints:
        """Each pipe's row, or NO_ROW. A value comes before a band, and a band before the rest."""
        found = np.full(len(column), NO_ROW)
        bands = []
        for number, row in enumerate(self.rows):
            if row.from_value is not None:
                bands.append((row.from_value, number))
            elif row.value is None:
                found[:] = number
        if bands and not (is_number(column.type) or column.null_count == len(column)):
            raise InputError(
                f"The grades table has a from_value for {self.attribute}, which does not hold "
                f'numbers but values such as "{column.drop_null()[0]}". Grade it by value.'
            )
        for start, number in sorted(bands):
            found[column.cast(pa.float64(), safe=False).to_numpy(False) >= start] = number
        if any(row.value is not None for row in self.rows):
            self._match_values(column, found, warn)
        return found

    def _match_values(self, column: pa.Array, found: Ints, warn: Callable[[str], None]) -> None:
        key = _number_key if is_number(column.type) else _text_key
        encoded = column.cast(pa.string()).dictionary_encode()
        present = encoded.dictionary.to_pylist()
        keys = np.array([*map(key, present), None], object)
        codes = pc.fill_null(encoded.indices, len(present)).to_numpy()
        for number, row in enumerate(self.rows):
            if row.value is None:
                continue
            is_same = keys == key(row.value)
            found[is_same[codes]] = number
            if present and not is_same.any():
                warn(
                    f'The grades table has a row for {self.attribute} "{row.value}", and no pipe '
                    f"has that value. {suggestion(row.value, sorted(present))}"
                )


def _text_key(text: str) -> str:
    return " ".join(text.split()).casefold()


def _number_key(text: str) -> str:
    try:
        return f"{float(text):.10g}"
    except ValueError:
        return text


def scales_of(table: UserTable) -> dict[str, Scale]:
    """The checked scales, by attribute in lower case and in order of name."""
    table = table.with_optional("value", "from_value", "weight", "minimum_grade")
    numbers = ("from_value", "grade", "weight", "minimum_grade")
    columns = [table.text("attribute"), table.ids("value")]
    columns += [table.cast(name, pa.float64(), "numbers") for name in numbers]
    rows = defaultdict(list)
    for attribute, value, *rest in zip(*(own.to_pylist() for own in columns), strict=True):
        if all(cell is None for cell in (attribute, value, *rest)):
            continue  # a blank row between two attributes
        if not (attribute := (attribute or "").strip().lower()):
            raise InputError(
                "The grades table has a row with no attribute. Name a column in every row."
            )
        row = Row((value or "").strip() or None, *rest)
        _check_row(attribute, row)
        rows[attribute].append(row)
    if not rows:
        raise InputError("The grades table has no rows. See default_grades() for an example.")
    for attribute, own in rows.items():
        _check_scale(attribute, own)
    return {attribute: Scale(attribute, rows[attribute]) for attribute in sorted(rows)}


def _check_row(attribute: str, row: Row) -> None:
    place = f"In the grades table, the row for {attribute} with {row.condition}"
    if row.value is not None and row.from_value is not None:
        raise InputError(f"{place} also has a from_value. Keep one of the two.")
    if row.from_value is not None and np.isnan(row.from_value):
        raise InputError(f"{place} needs a number there, or a null.")
    if row.grade not in GRADES:
        raise InputError(f"{place} needs a grade that is a whole number from 1 to 5.")
    if row.minimum_grade not in (None, *GRADES):
        raise InputError(f"{place} needs a minimum_grade from 1 to 5, or none.")
    if row.weight is not None and not 0 <= row.weight < np.inf:
        raise InputError(f"{place} needs a weight of 0 or more, or none.")


def _check_scale(attribute: str, rows: list[Row]) -> None:
    keys = [(row.value and _text_key(_number_key(row.value)), row.from_value) for row in rows]
    [(commonest, count)] = Counter(keys).most_common(1)
    if count > 1:
        raise InputError(
            f"The grades table has more than one row for {attribute} with "
            f"{rows[keys.index(commonest)].condition}. Keep one."
        )
    weights = sorted({row.weight for row in rows if row.weight is not None})
    if len(weights) > 1:
        raise InputError(
            f"The grades table gives {attribute} the weights {weights[0]:g} and {weights[1]:g}. "
            "An attribute has one weight: repeat it, or give it in one row only."
        )
