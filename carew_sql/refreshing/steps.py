"""Runs declared steps in the order that their tables imply, and skips those that need no redoing.

A step whose code, settings and input tables are as they were at the last refresh has its tables
restored instead.
"""

import hashlib
import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import carew_udfs
import duckdb
import pyarrow as pa
from duckdb import DuckDBPyConnection

from carew_sql.config.sections import Config
from carew_sql.engine.bridge.connections import warnings_collected
from carew_sql.engine.columns import KNOWN
from carew_sql.engine.resources import resource
from carew_sql.engine.sql_files import build_order, files, inputs
from carew_sql.loading.cleaning import Cleaned


@dataclass(frozen=True)
class Work:
    """What a step's action is given."""

    cleaned: Cleaned
    config: Config
    warnings: list[str]  # to add to
    progress: Callable[[str], None]


@dataclass(frozen=True)
class Declaration:
    """A step. Its tables are named apart by spaces."""

    name: str
    action: Callable[[Work], None]
    settings: dict[str, Any]  # the sections of the config that it reads: True, or some keys of each
    reads: str  # sources, other steps' tables or files of sql/; any may be absent
    writes: str  # the tables that it may create
    applies: Callable[[Config], object] = lambda config: True


@dataclass
class Step:
    """How one step went: a row of meta.run_steps."""

    step: str
    seconds: float = 0
    is_skipped: bool = False
    key: str | None = None  # a digest of all that it depends on
    tables: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@cache
def _code_digest() -> str:
    digest = hashlib.sha256()
    for folder in (Path(__file__).parents[1], Path(carew_udfs.__file__).parent, resource("sql")):
        for path in sorted((*folder.rglob("*.py"), *folder.rglob("*.sql"))):
            digest.update(path.read_bytes())
    return digest.hexdigest()


@dataclass
class Steps:
    progress: Callable[[str], None]
    earlier: dict[str, Step] = field(default_factory=dict)  # of the last refresh, with their tables
    kept: dict[str, pa.Table] = field(default_factory=dict)
    done: dict[str, Step] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        return [warning for step in self.done.values() for warning in step.warnings]

    @contextmanager
    def timed(self, name: str, doing: str | None = None) -> Iterator[Step]:
        step, started = self.done.setdefault(name, Step(name)), time.monotonic()
        if doing:
            self.progress(doing)
        try:
            yield step
        finally:
            step.seconds += time.monotonic() - started

    def run(self, declared: Sequence[Declaration], cleaned: Cleaned, config: Config) -> None:
        for own in in_order([own for own in declared if own.applies(config)]):
            with self.timed(own.name) as step:
                step.key = _key(own, cleaned, config)
                if not self._restored(step, cleaned.connection):
                    with warnings_collected(cleaned.connection, step.warnings):
                        own.action(Work(cleaned, config, step.warnings, self.progress))
                    step.tables = sorted(_tables(cleaned.connection) & set(own.writes.split()))

    def _restored(self, step: Step, connection: DuckDBPyConnection) -> bool:
        earlier = self.earlier.get(step.step)
        if not (earlier and earlier.key == step.key and self.kept.keys() >= set(earlier.tables)):
            return False
        self.progress(f"Skipping {step.step}: nothing that it reads has changed")
        step.is_skipped, step.tables, step.warnings = True, earlier.tables, earlier.warnings
        for table in step.tables:
            connection.from_arrow(self.kept.pop(table)).create(table)
        return True


def in_order(declared: Sequence[Declaration]) -> list[Declaration]:
    """Each step after those that write what it reads, directly or through files of sql/."""
    writer = {table: own.name for own in declared for table in own.writes.split()}
    by_name, ordered = {own.name: own for own in declared}, {}

    def place(own: Declaration) -> None:
        read = own.reads.split()
        queries = build_order([name for name in read if name in files()])
        for table in (*read, *(table for name in queries for table in inputs(name))):
            if table in writer and writer[table] not in ordered:
                place(by_name[writer[table]])
        ordered[own.name] = own

    for own in declared:
        place(own)
    return list(ordered.values())


def _key(step: Declaration, cleaned: Cleaned, config: Config) -> str:
    """A digest of the code, the settings and the contents of the tables that a step reads."""
    connection, read = cleaned.connection, step.reads.split()
    made = [name for name in read if name in files() and name not in (*KNOWN, *cleaned.sources)]
    present = {*cleaned.builder.build_possible(made), *cleaned.sources, *_tables(connection)}
    contents = {
        name: (
            connection.sql(f"from {name}").columns,
            connection.sql(f"select sum(hash(_row::varchar)) from {name} as _row").fetchall(),
        )
        for name in read
        if name in present
    }
    facts = [_code_digest(), duckdb.__version__, config.model_dump(include=step.settings), contents]
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()


def _tables(connection: DuckDBPyConnection) -> set[str]:
    return {name for (name,) in connection.sql("show tables").fetchall()}
