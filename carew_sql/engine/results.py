"""The Python side of the macros in sql/functions.

A handler has its macro's name and arguments, is listed in its module's `__all__`, and returns a
mapping of columns (a single value stands for a constant column) or a list of rows.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from carew_udfs.arrays import Columns

Result = Mapping[str, Any] | list[dict[str, Any]]

HANDLER_MODULES = (
    "failures.fitting",
    "failures.forecasting",
    "failures.formatting",
    "failures.diagnostics",
    "failures.model_outputs",
    "failures.scoring",
    "failures.backtesting",
    "hydraulics.networks",
    "hydraulics.closures",
    "hydraulics.failnet",
    "hydraulics.relnet",
    "hydraulics.aquarel",
    "hydraulics.capacity",
    "planning.programmes",
    "planning.lifetimes",
    "planning.scenarios",
    "planning.utilnets",
)


def stacked(parts: Iterable[Mapping[str, Any]]) -> Columns:
    """Tables with the same columns, one below the other. A single value fills its column."""
    tables = []
    for part in parts:
        size = max(len(column) for column in part.values() if isinstance(column, np.ndarray))
        tables.append(
            {
                name: value if isinstance(value, np.ndarray) else np.full(size, value, object)
                for name, value in part.items()
            }
        )
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
