"""What a failure model is given: the pipes, their formatted history, and the period to forecast."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Protocol

import numpy as np

from carew_udfs.arrays import MISSING, Bools, Category, Columns, Covariate, Floats, Ints

DAYS_PER_YEAR = 365.25


class Source(Protocol):
    """Runs the formatting SQL for one record window. Pipes are numbered from 0."""

    @property
    def records_from(self) -> date: ...

    @property
    def records_to(self) -> date: ...

    def table(self, name: str) -> Columns:
        """The formatting view `name`, in a fixed order."""

    def provide(self, **tables: Columns) -> None:
        """Set tables that some views read, such as the category of each pipe."""

    def vanished(self, groups: list[str]) -> Columns:
        """Return the failures that match no pipe: `day` (from 1970), `x`, `y` and `groups`."""

    def covariate_names(self) -> list[str]:
        """The columns of the pipes table that could be covariates."""

    def covariate(self, name: str) -> Covariate:
        """A column of the pipes table."""

    def has(self, name: str) -> bool:
        """Whether the pipes table has values in this column."""

    def until(self, records_to: date) -> "Source":
        """The same pipes, with everything recorded after `records_to` hidden."""

    def censored(self, ends: Columns) -> "Source":
        """The same pipes with no linings, and each `pipe_id` watched only to its `last_day`."""


@dataclass(frozen=True)
class Records:
    """The observed histories of a subset of a source's pipes, such as a stratum, numbered from
    0."""

    source: Source
    pipes: Ints
    source_count: int
    replaced: dict[str, Covariate] = field(default_factory=dict)  # columns for all its pipes
    _tables: dict[str, Columns] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.pipes)

    def where(self, keep: Bools) -> "Records":
        return self if keep.all() else replace(self, pipes=self.pipes[keep])

    def watched(self) -> "Records":
        """The pipes that were in service at some time in the records."""
        return self.where(self.totals["exposure_years"] > 0)

    def until(self, records_to: date) -> "Records":
        """Return the same pipes, with everything recorded after `records_to` hidden."""
        return replace(self, source=self.source.until(records_to))

    def without_linings(self) -> "Records":
        """Return the same pipes and records, as if none had a lined_on."""
        nobody: Columns = {"pipe_id": np.zeros(0, np.int64), "last_day": np.zeros(0, "M8[D]")}
        return replace(self, source=self.source.censored(nobody))

    def everyone(self) -> "Records":
        """All the source's pipes."""
        return replace(self, pipes=np.arange(self.source_count))

    def replacing(self, **covariates: Covariate) -> "Records":
        """Return a copy with other values of these covariates, given for all the source's pipes."""
        return replace(self, replaced=self.replaced | {n.lower(): v for n, v in covariates.items()})

    def table(self, name: str, **inputs: Columns) -> Columns:
        """These pipes' rows of a formatting view; `pipe_id` is the pipe's position."""
        if inputs:
            self.source.provide(**inputs)
            return self._own_rows(self.source.table(name))
        if name not in self._tables:
            self._tables[name] = self._own_rows(self.source.table(name))
        return self._tables[name]

    def lexis(self, category: Ints) -> Columns:
        """Return exposure and failures by category, age and year (the Lexis table).

        `category` gives each of these pipes its category's number.
        """
        return self.table(
            "category_lexis", pipe_categories={"pipe_id": self.pipes, "category": category}
        )

    def covariates(self, names: list[str]) -> dict[str, Covariate]:
        columns = {
            n: self.replaced[n.lower()] if n.lower() in self.replaced else self.source.covariate(n)
            for n in names
        }
        return {name: column[self.pipes] for name, column in columns.items()}

    def category(self, name: str) -> Category:
        """A column as a category, whatever its type."""
        column = self.covariates([name])[name]
        if isinstance(column, Category):
            return column
        values, codes = np.unique(column, return_inverse=True)
        return Category(codes, tuple(f"{v:.15g}" if v == v else MISSING for v in values))

    @property
    def totals(self) -> Columns:
        """One row per pipe: its size, age, exposure and failures."""
        return self.table("pipe_totals")

    @property
    def observed_spans(self) -> Columns:
        """One row per unbroken period of observation of a pipe, with its ages at both ends."""
        return self.table("observed_spans")

    @property
    def observed_failures(self) -> Columns:
        """One row per failure in those periods, with the pipe's age and the year."""
        return self.table("observed_failures")

    @property
    def inter_arrivals(self) -> Columns:
        """One row per inter-arrival time (the wait for a failure), censored or not."""
        return self.table("inter_arrivals")

    @property
    def pipe_years(self) -> Columns:
        """One row per pipe and calendar year, with its exposure and failures."""
        return self.table("pipe_years")

    @property
    def places(self) -> Columns:
        """The coordinates in metres of each pipe that has them."""
        return self.table("places")

    @property
    def failure_count(self) -> Ints:
        return self.totals["failure_count"]

    @property
    def km(self) -> Floats:
        return self.totals["length_m"] / 1000

    @property
    def km_years(self) -> Floats:
        return self.km * self.totals["exposure_years"]

    def _own_rows(self, table: Columns) -> Columns:
        if len(self.pipes) == self.source_count or "pipe_id" not in table:
            return table
        position = np.full(self.source_count, -1)
        position[self.pipes] = np.arange(len(self.pipes))
        renumbered = position[table["pipe_id"]]
        rows = np.flatnonzero(renumbered >= 0)
        own = {name: column[rows] for name, column in table.items() if name != "pipe_id"}
        return own | {"pipe_id": renumbered[rows]}


@dataclass(frozen=True)
class Horizon:
    """The period to forecast, in steps of one year; the last may be shorter."""

    ages: Floats  # pipes × (steps + 1): age at each step's edge, held still when out of service
    origins: Floats  # each pipe's age when the period starts; negative if it is laid later
    years: Ints  # the calendar year in which most of each step lies
    length: float  # in years
    seed: int = 0  # for a model that simulates
    draws: int = 200
    tail_count: int = 0  # up to which k such a model gives P(N ≥ k)

    @classmethod
    def after(cls, records: Records, years: float, **simulation: int) -> "Horizon":
        """The `years` that follow the records."""
        edges = np.append(np.arange(np.ceil(years)), years)
        origins = records.totals["age_at_end_years"]
        ages = np.clip(origins[:, None] + edges, 0, records.totals["age_at_removal_years"][:, None])
        middles = (edges[:-1] + edges[1:]) / 2 * DAYS_PER_YEAR
        start = records.source.records_to + timedelta(1)
        calendar_years = np.array([(start + timedelta(days)).year for days in middles])
        return cls(ages, origins, calendar_years, years, **simulation)

    def __getitem__(self, pipes: Ints | Bools | slice) -> "Horizon":
        return replace(self, ages=self.ages[pipes], origins=self.origins[pipes])

    def as_new(self) -> "Horizon":
        """The same period, for pipes laid when it starts."""
        ages = np.zeros(self.ages.shape) + np.arange(self.ages.shape[1])
        return replace(self, ages=ages, origins=ages[:, 0])

    @property
    def durations(self) -> Floats:
        """pipes × steps: years in service."""
        return np.diff(self.ages, axis=1)

    @property
    def years_in_service(self) -> Floats:
        return self.ages[:, -1] - self.ages[:, 0]

    @property
    def mid_ages(self) -> Floats:
        return (self.ages[:, :-1] + self.ages[:, 1:]) / 2


def whole_years(first: date, last: date) -> range:
    """The calendar years that this period covers from January to December."""
    return range(first.year + (first.month > 1), last.year + (last.month == 12))


def years_after(day: date, years: float) -> date:
    """The last day of the `years` that begin the day after `day`."""
    start = day + timedelta(1)
    first_of_month = date(start.year + int(years), start.month, 1)
    return first_of_month + timedelta(start.day - 2 + round(years % 1 * DAYS_PER_YEAR))


def years_before(day: date, years: float) -> date:
    """The latest day whose following `years` end by `day`."""
    earlier = day - timedelta(int(years * DAYS_PER_YEAR) - 3)
    while years_after(earlier, years) > day:
        earlier -= timedelta(1)
    return earlier
