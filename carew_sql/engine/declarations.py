"""How a SQL function is declared.

Its macro, the checks of its arguments, `carew_functions()`, `carew_arguments()` and the reference
all come from one `Function`. Declarations import only the standard library, so that `connect()` is
quick; a handler is imported when it is first called.
"""

import json
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from carew_sql.engine.columns import TableColumns


@dataclass(frozen=True)
class Kind:
    """The values that an argument may have. Its bounds hold for each item of a list or struct."""

    name: Literal["integer", "number", "boolean", "text", "id", "date", "table", "value"]
    above: float | None = None
    least: float | None = None
    most: float | None = None
    below: float | None = None
    choices: tuple[Any, ...] = ()
    bare_year: tuple[int, int] = (1, 1)  # the month and day that a year alone stands for
    columns: TableColumns | None = None  # of a table
    has_lines: bool = False  # whether the table's geometry_wkt is passed, which is bulky
    container: Literal["list", "struct"] | None = None
    item_counts: tuple[int, int | None] = (0, None)  # the fewest and the most in a list

    def listed(self, fewest: int = 0, most: int | None = None) -> "Kind":
        """A list of such values. One value alone stands for a list of one."""
        return replace(self, container="list", item_counts=(fewest, most))

    def by_name(self) -> "Kind":
        """A struct of such values."""
        return replace(self, container="struct")

    def __str__(self) -> str:
        bounds = {"above": self.above, "from": self.least, "to": self.most, "below": self.below}
        words = [f"{word} {bound:,.10g}" for word, bound in bounds.items() if bound is not None]
        one = " or ".join(map(sql_literal, self.choices)) or " ".join([self.name, *words])
        one += " or year" * (self.name == "date")
        return f"{self.container} of {one}" if self.container else one


def table(required: str = "", optional: str = "") -> Kind:
    """The name of a table, view or CTE with these columns, which are given apart by spaces. It may
    have any others."""
    return Kind("table", columns=TableColumns(required, optional))


def small_table(columns: TableColumns) -> Kind:
    """One that a user writes for the purpose, so that any other column is probably a mistake."""
    return Kind("table", columns=replace(columns, is_small=True))


def choice(*values: Any) -> Kind:
    return Kind("text" if isinstance(values[0], str) else "integer", choices=values)


@dataclass(frozen=True, eq=False)
class Argument:
    name: str
    kind: Kind
    default: Any  # None for null, and REQUIRED for none
    meaning: str
    # A null stands for the default, unless it means something of its own or is a mistake.
    if_null: Literal["default", "none", "refuse"] = "default"
    only_with: tuple[str, str] | None = None  # another argument, and a pattern that it must match
    reaches: Literal["files", "network"] | None = None  # what it lets the function touch

    def but(self, **changes: Any) -> "Argument":
        """The same argument, for a function in which it has another default or meaning."""
        return replace(self, **changes)


REQUIRED: Any = object()


@dataclass(frozen=True)
class Column:
    sql_type: str
    meaning: str


Columns = dict[str, Column]
varchar, bigint, double, boolean, day = (
    partial(Column, name) for name in ("varchar", "bigint", "double", "boolean", "date")
)


@dataclass(frozen=True, eq=False)
class Function:
    """A table function. Its handler is the function of the same name in `module`, and takes one
    `Call`. With no module, its body is the query in sql/functions. A name that starts with an
    underscore is for the refresh alone."""

    module: str | None
    name: str
    help: str  # one line
    example: str  # a query that runs on the demo town
    arguments: tuple[Argument, ...]
    result: Columns
    handler: str | None = None  # if several functions share one

    def takes(self, name: str) -> bool:
        return any(argument.name == name for argument in self.arguments)

    def has_default(self, name: str) -> bool:
        return any(own.name == name and own.default is not REQUIRED for own in self.arguments)

    def signature(self, defaults: dict[str, Any] | None = None) -> str:
        """Its arguments as SQL. `defaults` take the place of the declared ones."""
        return ", ".join(
            own.name
            if own.default is REQUIRED
            else f"{own.name} := {sql_literal((defaults or {}).get(own.name, own.default))}"
            for own in self.arguments
        )


def sql_literal(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{sql_literal(key)}: {sql_literal(one)}" for key, one in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(sql_literal, value))}]"
    if value is None or isinstance(value, bool | int | float):
        return json.dumps(value)
    return "'" + str(value).replace("'", "''") + "'"


def only(columns: Columns, names: str) -> Columns:
    """Some of these columns, in the order of `names`, which are apart by spaces."""
    return {name: columns[name] for name in names.split()}


# What the subjects share.
TEXT, ID, BOOLEAN = Kind("text"), Kind("id"), Kind("boolean")
FIRST_DAY, LAST_DAY = Kind("date"), Kind("date", bare_year=(12, 31))
SHARE, POSITIVE = Kind("number", least=0, most=1), Kind("number", above=0)
YEARS, WHOLE_YEARS = Kind("number", above=0, most=200), Kind("integer", above=0, most=200)
CALENDAR_YEAR = Kind("integer", least=1000, most=9998)
SEED = Argument(
    "seed", Kind("integer", least=0), 0, "Of the random draws; the same seed repeats them."
)
NOTES = {"notes": varchar("Any assumption, bound or doubt that the result rests on.")}
