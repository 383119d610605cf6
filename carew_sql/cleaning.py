"""Loads the sources of a config into a scratch database, and runs the cleaning SQL on them."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from carew_udfs.errors import InputError
from duckdb import DuckDBPyConnection

from carew_sql.building import Builder
from carew_sql.config import Config
from carew_sql.database import scratch_database
from carew_sql.loading.columns import KNOWN
from carew_sql.loading.staging import Staged, stage
from carew_sql.workspace import Window

RULED = {  # the columns that the cleaning rules read; the rest are carried along
    "pipes": (
        "pipe_id",
        "installed_on",
        "removed_on",
        "length_m",
        "diameter_mm",
        "material",
        "records_from",
        "records_to",
        "missing_years",
    ),
    "failures": ("pipe_id", "failed_on", "failure_type"),
}
VIEWS = ("observed_spans", "observed_failures", "inter_arrivals", "pipe_years", "exposure", "lexis")


@dataclass(frozen=True)
class Cleaned:
    builder: Builder
    sources: dict[str, Staged]

    @property
    def connection(self) -> DuckDBPyConnection:
        return self.builder.connection

    @property
    def covariates(self) -> list[str]:
        return [name for name in self.sources["pipes"].values if name not in KNOWN["pipes"]]


def load_and_clean(config: Config, folder: Path) -> Cleaned:
    """A database with `pipes`, `failures`, `unmatched_failures` and `data_issues`."""
    pipes = stage(folder, "pipes", config.pipes, config.pipes.categories)
    as_text = [name for name, values in pipes.values.items() if values.type == pa.string()]
    failures = stage(folder, "failures", config.failures, as_text)
    log = config.failures
    given = {"given_window": Window.of(log.records_from, log.records_to, log.missing_years).table()}
    for staged in (pipes, failures):
        _require_rows(staged)
        ruled = RULED[staged.section]
        given[f"staged_{staged.section}"] = staged.rows(ruled)
        given[f"{staged.section}_others"] = staged.others(ruled)
        given[f"{staged.section}_texts"] = staged.texts()

    connection = scratch_database()
    for name, table in given.items():
        connection.register(name, table)
    builder = Builder(connection, given, VIEWS)
    builder.build("pipes", "failures", "unmatched_failures", "data_issues")
    _require_usable_rows(connection, pipes, failures)
    return Cleaned(builder, {"pipes": pipes, "failures": failures})


def _require_rows(staged: Staged) -> None:
    file, section = staged.raw.path.name, staged.section
    if not len(staged.selected):
        raise InputError(f"{file} has a header but no {section}. Export it again, with its rows.")
    if not staged.selected.true_count:
        raise InputError(
            f"where under [{section}] keeps none of the {len(staged.selected)} rows of {file}, "
            f"which leaves no {section}. Check its spelling and case against the file."
        )


def _require_usable_rows(connection: DuckDBPyConnection, pipes: Staged, failures: Staged) -> None:
    for name in ("pipe_id", "installed_on", "length_m"):
        if connection.sql(f"select count({name}) from checked_pipes").fetchall() == [(0,)]:
            raise InputError(
                f"{pipes.cells[name].place} has no possible {name} in any row. "
                "Check that it is the right column."
            )
    if connection.sql("from failures limit 1").fetchall():
        return
    reasons = connection.sql(
        "select reason, count(*), min(pipe_id) from judged_failures group by 1 order by 2 desc, 1"
    ).fetchall()
    counts = ", ".join(f"{count} {reason.replace('_', ' ')}" for reason, count, _ in reasons)
    example = connection.sql("select min(pipe_id) from pipes").fetchall()[0][0]
    remedy = (
        f'Its ids are like "{reasons[0][2]}" and the pipes\' like "{example}": check both pipe_id.'
        if reasons[0][0] == "unknown_pipe"
        else "Check the columns, records_from and records_to under [failures]."
    )
    raise InputError(
        f"{failures.raw.path.name} has no failures that can be used ({counts}). {remedy}"
    )
