"""One call of a function, as its handler sees it, and what the handler answers with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from carew_udfs.arrays import Columns

from carew_sql.engine.context import Context
from carew_sql.engine.declarations import Argument, Function

# Columns by name, in which a single value stands for a constant column; or a list of rows.
Result = Mapping[str, Any] | list[dict[str, Any]]


@dataclass(frozen=True)
class Call:
    """Each argument is an attribute, checked and converted. A table is an Arrow table or None."""

    function: Function
    values: dict[str, Any]
    context: Context
    warnings: list[str] = field(default_factory=list)

    def __getattr__(self, name: str) -> Any:
        try:
            return self.values[name]
        except KeyError:
            raise AttributeError(f"{self.function.name} has no argument {name}") from None

    def value_of(self, argument: Argument) -> Any:
        """For code that several functions share: its default, in one that does not take it."""
        return self.values.get(argument.name, argument.default)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these arguments that the function takes."""
        return {name: self.values[name] for name in names if name in self.values}

    def warn(self, message: str) -> None:
        """Tell of an input that has no effect, but may be meant so. The message goes into the
        result's `notes` if it has that column, and else to the context."""
        if message not in self.warnings:
            self.warnings.append(message)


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
