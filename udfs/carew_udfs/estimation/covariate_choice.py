"""Which columns the boosted and automatic models use, and how."""

from dataclasses import dataclass

import numpy as np

from carew_udfs.arrays import Category
from carew_udfs.estimation.leaked_covariates import suspicions
from carew_udfs.records.histories import Records

MOST_LEVELS = 50  # a category with more, such as a street, defines neighbours and has no terms
EVERY_COLUMN = "*"  # as a default covariate, it stands for all that the pipes have


@dataclass(frozen=True)
class Choice:
    """The columns used as covariates, those that define groups of neighbours, and notes on why."""

    covariates: list[str]
    groups: list[str]
    notes: list[str]

    @property
    def used(self) -> list[str]:
        return sorted(self.covariates + self.groups)

    @classmethod
    def of(cls, records: Records, named: list[str]) -> "Choice":
        """Choose from the named columns, or from all of them if `named` holds `EVERY_COLUMN`.

        Ids and suspected target leakage are left out of the defaults. A named column that seems to
        leak is kept, with a warning.
        """
        is_default = EVERY_COLUMN in named
        names = records.source.covariate_names() if is_default else named
        ids = [name for name in names if is_default and _is_numeric_id(records, name)]
        notes = [f"{name}: left out, because it looks like an id." for name in ids]
        names = [name for name in names if name not in ids]
        for found in suspicions(records, names):
            if is_default and found.looks_leaked:
                names.remove(found.covariate)
                notes.append(f"{found.warning} It is left out.")
            elif found.warning:
                notes.append(f"{found.warning} If so, a backtest flatters it.")
        choice = cls.sorting(records, names)
        choice.notes.extend(notes)
        return choice

    @classmethod
    def sorting(cls, records: Records, names: list[str]) -> "Choice":
        """Divide columns into covariates and neighbour groups, by their numbers of levels.

        Length and coordinates are skipped, because the models always use them.
        """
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


def _is_numeric_id(records: Records, name: str) -> bool:
    """Return whether a column holds whole numbers that are nearly all different.

    Ids are assigned in order, so they can leak dates.
    """
    column = records.covariates([name])[name]
    if isinstance(column, Category) or name == "diameter_mm":
        return False
    known = column[np.isfinite(column)]
    return bool((known % 1 == 0).all() and len(np.unique(known)) > max(0.98 * len(known), 50))
