"""Creates the tables and views of the SQL files, each after those that it reads."""

from collections.abc import Callable, Collection
from functools import cache
from graphlib import TopologicalSorter
from itertools import takewhile
from pathlib import Path

import pyarrow as pa
import sqlglot
from duckdb import DuckDBPyConnection
from sqlglot import exp

from carew_sql.engine.resources import resource

LAYERS = ("clean", "views", "features", "hydraulics", "planning", "mart", "changes")


@cache
def files() -> dict[str, Path]:
    """Map the name of each table or view to its SQL file. Those in sql/mart start with `mart.`."""
    return {
        f"mart.{path.stem}" if layer == "mart" else path.stem: path
        for layer in LAYERS
        for path in sorted((resource("sql") / layer).glob("*.sql"))
    }


def mart_tables() -> list[str]:
    """List every table that a mart can have, without the schema's name."""
    return [name.removeprefix("mart.") for name in files() if name.startswith("mart.")]


@cache
def query(name: str) -> str:
    """Return the text of a table's or view's SQL file."""
    return files()[name].read_text(encoding="utf-8")


@cache
def _tree(name: str) -> exp.Expr:
    return sqlglot.parse_one(query(name), dialect="duckdb")


def description(name: str) -> str:
    """Return the comment at the top of an object's file."""
    lines = takewhile(lambda line: line.startswith("--"), query(name).splitlines())
    return " ".join(line.removeprefix("--").strip() for line in lines)


def column_comments(name: str) -> dict[str, str]:
    """Return the comments beside the columns of an object's final select, by column."""
    columns = _tree(name).expressions
    return {c.alias_or_name: " ".join(c.comments).strip() for c in columns if c.comments}


@cache
def inputs(name: str) -> tuple[str, ...]:
    """List the tables and views that an object's query reads."""
    tree = _tree(name)
    steps = {cte.alias for cte in tree.find_all(exp.CTE)}
    read = {
        f"{t.db}.{t.name}".removeprefix("main.") if t.db else t.name
        for t in tree.find_all(exp.Table)
        if t.name
    }
    return tuple(sorted(read - steps))


def build_order(targets: Collection[str], existing: Collection[str] = ()) -> list[str]:
    """Sort the targets and their dependencies topologically, leaving out those that exist."""
    graph: dict[str, list[str]] = {}
    pending = [name for name in targets if name not in existing]
    while pending:
        name = pending.pop()
        if name not in graph:
            graph[name] = [i for i in inputs(name) if i in files() and i not in existing]
            pending += graph[name]
    return list(TopologicalSorter(graph).static_order())


class Builder:
    """Builds objects on one connection, each as a view or a table."""

    def __init__(self, connection: DuckDBPyConnection, is_view: Callable[[str], bool]) -> None:
        self.connection = connection
        self.existing: set[str] = set()
        self.built: set[str] = set()
        self.is_view = is_view

    def register(self, name: str, table: pa.Table) -> None:
        """Make an Arrow table available to the SQL files under this name."""
        self.connection.register(name, table)
        self.existing.add(name)

    def forget_readers_of(self, changed: Collection[str]) -> set[str]:
        """Mark every object that depends on these tables, directly or not, to be rebuilt on demand.

        Return the names of those objects and of the changed tables.
        """
        stale = set(changed)
        for name in build_order(self.built, self.existing - self.built):
            if name in self.built and stale.intersection(inputs(name)):
                stale.add(name)
        self.existing -= stale - set(changed)
        return stale

    def build_possible(self, targets: Collection[str]) -> list[str]:
        """Build the targets whose inputs are all available, and return their names."""
        present = {name for (name,) in self.connection.sql("show tables").fetchall()}
        known = present | self.existing | files().keys()
        possible = [
            name
            for name in targets
            if all(known.issuperset(inputs(step)) for step in build_order([name], self.existing))
        ]
        self.build(*possible)
        return possible

    def build(self, *targets: str) -> None:
        """Build the targets, and first any of their dependencies that do not exist yet."""
        for name in build_order(targets, self.existing):
            kind = "view" if self.is_view(name) else "table"
            self.connection.execute(f"create or replace {kind} {name} as {query(name)}")
            self.existing.add(name)
            self.built.add(name)
