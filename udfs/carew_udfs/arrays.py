"""The array types that the numerics exchange."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from carew_udfs.interrupts import stop_if_interrupted

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Columns = dict[str, NDArray[Any]]

Table = TypeVar("Table")

MISSING = "(missing)"  # the level of a text that is null


@dataclass(frozen=True)
class Category:
    """A text column: row i has the value `levels[codes[i]]`."""

    codes: Ints
    levels: tuple[str, ...]

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(self.codes[rows], self.levels)

    def totals(self, values: NDArray[Any] | None = None) -> Floats:
        """The sum of `values`, or the number of rows, for each level."""
        return sum_by(self.codes, values, len(self.levels))


Covariate = Floats | Category


def sum_by(index: NDArray[np.integer], values: NDArray[Any] | None, size: int) -> Floats:
    """The sum of `values` (or the count) for each of 0 .. size - 1 in `index`."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def blocks(count: int, size: int = 32_768) -> Iterator[slice]:
    """Slices that cover `count` rows, small enough for temporaries to stay in cache.

    An interrupt is noticed between them.
    """
    for start in range(0, count, size):
        stop_if_interrupted()
        yield slice(start, min(start + size, count))


def concatenated(parts: list[Table]) -> Table:
    """Stack dataclasses of one type by concatenating each of their array fields."""
    kind: Any = type(parts[0])
    whole: Table = kind(
        *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(kind))
    )
    return whole


def distinct_rows(columns: list[NDArray[Any]], count: int) -> tuple[Ints, Ints]:
    """Return the first row of each distinct combination of values, and each row's combination."""
    combination = np.zeros(count, np.int64)
    first = np.zeros(min(count, 1), np.int64)
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        _, first, combination = np.unique(
            combination * len(values) + codes, return_index=True, return_inverse=True
        )
    return first, combination


def earlier_sums(groups: Ints, values: NDArray[Any]) -> Floats:
    """For each row, the sum of `values` over the rows before it in its run of `groups`."""
    before = np.cumsum(values, dtype=np.float64)
    before -= values
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    before -= np.repeat(before[starts], np.diff(starts, append=len(groups)))
    return before
