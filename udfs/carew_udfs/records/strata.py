"""How a model divides its pipes: by a column, by laying period, or by both."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from carew_udfs.arrays import Category
from carew_udfs.records.histories import Records

ALL = "all"


@dataclass(frozen=True)
class Strata:
    """A rule that divides pipes into strata, each of which is fitted separately."""

    column: str | None = None
    laying_periods: tuple[int, ...] = ()  # the years in which a new period starts

    @property
    def name(self) -> str:
        """The rule's name in messages, which is empty if the pipes are not divided."""
        return " and ".join(
            filter(None, [self.column, "laying period" * bool(self.laying_periods)])
        )

    def of(self, records: Records) -> Category:
        """Return each pipe's stratum."""
        levels = Category(np.zeros(len(records), np.int64), (ALL,))
        if self.column is not None:
            levels = records.category(self.column)
        if not self.laying_periods:
            return levels
        starts = sorted(set(self.laying_periods))
        between = [f"{start}-{end - 1}" for start, end in pairwise(starts)]
        periods = [f"before {starts[0]}", *between, f"from {starts[-1]}"]
        period = np.searchsorted(starts, records.totals["laying_year"], side="right")
        names = [f"{level} {p}" if self.column else p for level in levels.levels for p in periods]
        return Category(levels.codes * len(periods) + period, tuple(names))
