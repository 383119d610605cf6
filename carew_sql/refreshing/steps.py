"""The steps of a refresh. One whose inputs are unchanged has its tables restored instead."""

import hashlib
import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import carew_udfs
import pyarrow as pa
from duckdb import DuckDBPyConnection

from carew_sql.engine.resources import resource


@dataclass
class Step:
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

    def run(
        self,
        name: str,
        reads: Any,
        connection: DuckDBPyConnection,
        action: Callable[[list[str]], None],
    ) -> None:
        """`action` creates tables, and adds to a list of warnings."""
        key = hashlib.sha256(json.dumps([_code_digest(), reads], default=str).encode()).hexdigest()
        earlier = self.earlier.get(name)
        with self.timed(name) as step:
            step.key = key
            if earlier and earlier.key == key and self.kept.keys() >= set(earlier.tables):
                self.progress(f"Skipping {name}: nothing that it reads has changed")
                step.is_skipped, step.tables, step.warnings = True, earlier.tables, earlier.warnings
                for table in step.tables:
                    connection.from_arrow(self.kept.pop(table)).create(table)
            else:
                before = _tables(connection)
                action(step.warnings)
                step.tables = sorted(_tables(connection) - before)


def _tables(connection: DuckDBPyConnection) -> set[str]:
    found = connection.sql(
        "select table_name from duckdb_tables() where schema_name = 'main' and not temporary"
    )
    return {name for (name,) in found.fetchall()}
