"""Which columns the boosted and automatic models use, and how."""

from dataclasses import dataclass

import numpy as np

from carew_udfs.arrays import Category
from carew_udfs.failures.leaks import suspicions
from carew_udfs.failures.records import Records

MOST_LEVELS = 50  # a category with more, such as a street, defines neighbours and has no terms
EVERY_COLUMN = "*"  # as a default covariate, it stands for all that the pipes have
LEAK_WARNING = (
    "looks like a leaked outcome: it marks the very pipes that failed, as a score does that is "
    "lowered after each failure."
)


@dataclass(frozen=True)
class Choice:
    covariates: list[str]
    groups: list[str]
    notes: list[str]

    @property
    def used(self) -> list[str]:
        return sorted(self.covariates + self.groups)

    @classmethod
    def of(cls, records: Records, named: list[str]) -> "Choice":
        """A leaked outcome is left out of the defaults, and only warned of if it was named."""
        is_default = EVERY_COLUMN in named
        names = records.source.covariate_names() if is_default else named
        leaked = [found.covariate for found in suspicions(records, names) if found.looks_leaked]
        choice = cls.sorting(
            records, [name for name in names if not (is_default and name in leaked)]
        )
        outcome = "It is left out." if is_default else "If so, a backtest flatters it."
        choice.notes.extend(f"{name} {LEAK_WARNING} {outcome}" for name in leaked)
        return choice

    @classmethod
    def sorting(cls, records: Records, names: list[str]) -> "Choice":
        """Length and place are not for choosing: the models always use them."""
        names = sorted(name for name in names if name not in ("log_length", "length_m", "x", "y"))
        covariates, groups, notes = [], [], []
        for name, column in records.covariates(names).items():
            levels = np.count_nonzero(column.totals()) if isinstance(column, Category) else 0
            if levels <= MOST_LEVELS or name == "material":
                covariates.append(name)
            elif levels < 0.9 * len(records):
                groups.append(name)
            else:
                notes.append(f"{name}: left out, because nearly every pipe has a value of its own.")
        return cls(covariates, groups, notes)
