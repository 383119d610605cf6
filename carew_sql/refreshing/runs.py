"""Records each refresh in the `meta` schema, and reads back the last that succeeded."""

import json
import platform
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError
from duckdb import DuckDBPyConnection

from carew_sql.engine.columns import KNOWN
from carew_sql.refreshing.steps import Step
from carew_sql.refreshing.summary import Rows, rows_of

LIBRARIES = ("carew-sql", "duckdb", "numpy", "scipy", "lightgbm", "numba", "owa-epanet", "pyogrio")
MOST_SHRINKAGE, LEAST_LOSS = 0.1, 3
SCHEMAS = {
    "runs": (
        "run_id bigint, started_at timestamp, finished_at timestamp, outcome varchar, "
        "message varchar, config varchar, versions varchar"
    ),
    "run_inputs": (
        "run_id bigint, source varchar, file varchar, row_count bigint, "
        "used_count bigint, value_count bigint, sha256 varchar"
    ),
    "run_steps": (
        "run_id bigint, step varchar, seconds double, is_skipped boolean, key varchar, "
        "tables varchar[], warnings varchar[]"
    ),
}


def given_keys(section: dict[str, Any] | None) -> dict[str, Any]:
    """Drop the null keys from a section of a stored config.

    A key that a later release has added is null where it is not used, and must not count as a
    change.
    """
    return {key: value for key, value in (section or {}).items() if value is not None}


def now() -> str:
    """Return the time in UTC as text, to the second."""
    return datetime.now(UTC).replace(tzinfo=None).isoformat(" ", "seconds")


@dataclass
class Run:
    """The record of one refresh: its config, inputs, steps and outcome."""

    config: str  # as JSON
    started_at: str = field(default_factory=now)
    finished_at: str | None = None
    outcome: str = "killed"  # until `end` sets the real outcome
    message: str | None = None
    versions: str = field(
        default_factory=lambda: json.dumps(
            {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
        )
    )
    inputs: Rows = field(default_factory=list)
    steps: Rows = field(default_factory=list)

    def end(self, outcome: str, steps: dict[str, Step], message: str | None = None) -> None:
        """Set the run's finishing time, outcome and steps."""
        self.finished_at, self.outcome, self.message = now(), outcome, message
        self.steps = [asdict(step) for step in steps.values()]

    def record(self, connection: DuckDBPyConnection) -> None:
        """Insert the run into meta.runs, meta.run_inputs and meta.run_steps under the next id."""
        [(run_id,)] = connection.sql(
            "select coalesce(max(run_id), 0) + 1 from meta.runs"
        ).fetchall()
        own = {
            name: value for name, value in asdict(self).items() if name not in ("inputs", "steps")
        }
        for table, rows in (
            ("runs", [own]),
            ("run_inputs", self.inputs),
            ("run_steps", self.steps),
        ):
            if rows:
                connection.register(
                    "_rows", pa.Table.from_pylist([row | {"run_id": run_id} for row in rows])
                )
                connection.execute(f"insert into meta.{table} by name from _rows")


@dataclass(frozen=True)
class Journal:
    """A JSON file of the runs that are not in the database yet.

    A run that fails leaves the database untouched, and the next that succeeds records it.
    """

    path: Path

    def runs(self) -> list[Run]:
        try:
            return [Run(**run) for run in json.loads(self.path.read_text(encoding="utf-8"))]
        except (OSError, ValueError, TypeError):
            return []

    def write(self, runs: list[Run]) -> None:
        with suppress(OSError):  # a full disk is reported by the work itself
            self.path.write_text(json.dumps([asdict(run) for run in runs]), encoding="utf-8")


@dataclass(frozen=True)
class LastRun:
    """The config, inputs and steps of the last refresh that succeeded."""

    config: str | None = None
    inputs: Rows = field(default_factory=list)
    steps: dict[str, Step] = field(default_factory=dict)

    @classmethod
    def of(cls, connection: DuckDBPyConnection) -> "LastRun":
        last = "run_id = (select max(run_id) from meta.runs where outcome = 'succeeded')"

        def rows(table: str) -> list[dict[str, Any]]:
            return rows_of(connection, f"select * exclude run_id from meta.{table} where {last}")

        steps = {row["step"]: Step(**row) for row in rows("run_steps")}
        return cls(next((row["config"] for row in rows("runs")), None), rows("run_inputs"), steps)

    def require_no_shrinkage(self, run: Run, watched: set[str]) -> None:
        """Raise an InputError if a `watched` source has shrunk by over a tenth since this run.

        Rows are always compared. Usable rows and values are compared only if the sources are
        configured as before.
        """
        earlier = {row["source"]: row for row in self.inputs}
        old, new = (
            {key: given_keys(json.loads(config or "{}").get(key)) for key in KNOWN}
            for config in (self.config, run.config)
        )
        counts = {"row_count": "rows"}
        if old == new:
            counts |= {"used_count": "usable rows", "value_count": "values in its mapped columns"}
        for row in (row for row in run.inputs if row["source"] in watched & earlier.keys()):
            for count, noun in counts.items():
                before, after = earlier[row["source"]][count] or 0, row[count] or 0
                if before - after > max(MOST_SHRINKAGE * before, LEAST_LOSS):
                    raise InputError(
                        f"{row['file']} has {after:,} {noun}, and had {before:,} at the last "
                        "refresh, whose results are kept. Check the export; if it is right, "
                        "refresh with --force."
                    )
