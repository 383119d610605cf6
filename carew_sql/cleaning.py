"""Loads the sources of a config into a scratch database, and runs the cleaning SQL on them."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from carew_udfs.errors import InputError
from duckdb import DuckDBPyConnection

from carew_sql.building import Builder
from carew_sql.config import Config
from carew_sql.database import scratch_database
from carew_sql.loading.columns import KNOWN, SIDE_TABLES
from carew_sql.loading.csv_file import RawTable
from carew_sql.loading.lookups import stage_lookup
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
    "weather": ("observed_on", "temperature_c", "precipitation_mm"),
    "yearly": ("year",),
}
LOADING_ISSUES = pa.schema(
    {"source_row": pa.int64()}
    | dict.fromkeys(("source", "reason", "action", "detail"), pa.string())
)
VIEWS = ("observed_spans", "observed_failures", "inter_arrivals", "pipe_years", "exposure", "lexis")


@dataclass(frozen=True)
class Cleaned:
    builder: Builder
    sources: dict[str, Staged]
    lookups: list[Staged]

    @property
    def connection(self) -> DuckDBPyConnection:
        return self.builder.connection

    @property
    def covariates(self) -> list[str]:
        columns = self.sources["pipes"].values.items()
        return [
            n for n, values in columns if n not in KNOWN["pipes"] and values.type != pa.date32()
        ]

    @property
    def files(self) -> dict[str, RawTable]:
        """Each source as it was read, by its name in the schema `raw`."""
        every = (*self.sources.values(), *self.lookups)
        return {staged.section.removeprefix("lookups."): staged.raw for staged in every}


def load_and_clean(config: Config, folder: Path) -> Cleaned:
    """A database with a table for each source, `unmatched_failures` and `data_issues`."""
    categories = config.pipes.categories
    lookups = [stage_lookup(folder, *item, categories) for item in config.lookups.items()]
    pipes = stage(folder, "pipes", config.pipes, categories)
    failures = stage(folder, "failures", config.failures, categories)
    for lookup in lookups:
        pipes, failures = lookup.joined_to(pipes), lookup.joined_to(failures)
    sources = {"pipes": pipes, "failures": failures}
    for section in ("weather", "yearly", *SIDE_TABLES):
        if (source := getattr(config, section)) is not None:
            sources[section] = stage(folder, section, source)
    for section, staged in sources.items():
        if section not in ("constraints", "road_works"):
            _require_rows(staged)

    builder, log = Builder(scratch_database(), VIEWS.__contains__), config.failures
    window = Window.of(log.records_from, log.records_to, log.missing_years)
    builder.register("given_window", window.table())
    for section, ruled in RULED.items():
        staged = sources.get(section) or Staged.empty(section)
        builder.register(f"staged_{section}", staged.rows(ruled))
        builder.register(f"{section}_others", staged.others(ruled))
        builder.register(f"{section}_texts", staged.texts())
    found = [row for lookup in lookups for row in lookup.repeated_keys()]
    found += [row for staged in sources.values() for row in staged.doubts()]
    builder.register("loading_issues", pa.Table.from_pylist(found, LOADING_ISSUES))
    for section in sources.keys() & SIDE_TABLES.keys():
        builder.register(section, sources[section].whole())
    builder.build(*sources, "unmatched_failures", "data_issues")
    _require_usable_rows(builder.connection, pipes, failures)
    return Cleaned(builder, sources, [lookup.staged for lookup in lookups])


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
