"""Loads the sources of a config into a scratch database, and runs the cleaning SQL on them."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from carew_udfs.errors import InputError
from duckdb import DuckDBPyConnection

from carew_sql.config.sections import Config
from carew_sql.engine.columns import KNOWN, RESERVED, SMALL_TABLES
from carew_sql.engine.database import scratch_database
from carew_sql.engine.sql_files import Builder
from carew_sql.failures.formatted_records import Window
from carew_sql.loading.files.raw_table import RawTable
from carew_sql.loading.guessing.row_kinds import remark_on_other_kinds
from carew_sql.loading.lookups import stage_lookup
from carew_sql.loading.matching.candidates import (
    matching_tables,
    with_guids_as_listed,
    without_stand_in_ids,
)
from carew_sql.loading.matching.join_evidence import require_dates_of_failures, require_sound_join
from carew_sql.loading.staged import Staged
from carew_sql.loading.staging import stage

RULE_COLUMNS = {  # the columns that the cleaning rules read; the rest are carried along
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
    """The scratch database after cleaning, and the staged sources that it was built from."""

    builder: Builder
    sources: dict[str, Staged]
    lookups: list[Staged]  # and the layers under [nearby]
    crs: str | None  # of the pipes' places and geometry

    @property
    def connection(self) -> DuckDBPyConnection:
        return self.builder.connection

    @property
    def covariates(self) -> list[str]:
        """The pipes' further mapped columns that a model can use, which excludes dates."""
        columns = self.sources["pipes"].values.items()
        return [
            n
            for n, values in columns
            if n not in (*KNOWN["pipes"], *RESERVED) and values.type != pa.date32()
        ]

    @property
    def has_laying_dates(self) -> bool:
        return self.connection.sql("select count(installed_on) from checked_pipes").fetchall() != [
            (0,)
        ]

    @property
    def files(self) -> dict[str, RawTable]:
        """Each source as it was read, by its name in the schema `raw`."""
        every = (*self.sources.values(), *self.lookups)
        return {own.section.removeprefix("lookups.").replace(".", "_"): own.raw for own in every}


def load_and_clean(
    config: Config, folder: Path, read: dict[str, RawTable] | None = None
) -> Cleaned:
    """Build a database with a table for each source, `unmatched_failures` and `data_issues`.

    `read` holds the raw pipes and failures, if those files have been read already.
    """
    categories, synonyms, read = config.pipes.categories, config.materials, read or {}
    lookups = [stage_lookup(folder, *item, categories, synonyms) for item in config.lookups.items()]
    pipes = stage(folder, "pipes", config.pipes, categories, synonyms, read.get("pipes"))
    failures = stage(
        folder, "failures", config.failures, categories, synonyms, read.get("failures")
    )
    for lookup in lookups:
        pipes, failures = lookup.joined_to(pipes), lookup.joined_to(failures)
    placed = None
    areas = [lookup for lookup in lookups if lookup.keys is None]
    if areas or _has_place(pipes) or _has_place(failures):
        from carew_sql.loading.places.placing import place

        placed = place(pipes, failures, areas)
        pipes, failures = placed.pipes, placed.failures
    joined = [lookup.staged for lookup in lookups]
    if config.nearby:
        from carew_sql.loading.places.nearby import with_distances

        pipes, layers = with_distances(pipes, placed, config.nearby, folder)
        joined += layers
    may_snap = "x" in failures.values and "geometry_wkt" in pipes.values
    _require_columns(pipes, failures, may_snap or config.failures.address is not None)
    failures = with_guids_as_listed(pipes, failures)
    if may_snap or config.failures.address:
        failures = without_stand_in_ids(pipes, failures)
    require_sound_join(pipes, failures, placed)
    require_dates_of_failures(pipes, failures)
    for staged in (pipes, failures):
        remark_on_other_kinds(staged)
    sources = {"pipes": pipes, "failures": failures}
    for section in ("weather", "yearly", *SMALL_TABLES):
        if (source := getattr(config, section)) is not None:
            sources[section] = stage(folder, section, source)
    for section, staged in sources.items():
        if section not in ("constraints", "road_works"):
            _require_rows(staged)

    builder, log = Builder(scratch_database(), VIEWS.__contains__), config.failures
    window = Window(log.records_from, log.records_to, tuple(sorted(set(log.missing_years))))
    builder.register("given_window", window.table())
    for name, table in matching_tables(config, pipes, failures, lookups, placed).items():
        builder.register(name, table)
    for section, ruled in RULE_COLUMNS.items():
        staged = sources.get(section) or Staged.empty(section)
        builder.register(f"staged_{section}", staged.rows(ruled))
        builder.register(f"{section}_others", staged.others(ruled))
        builder.register(f"{section}_texts", staged.texts())
    found = [row for lookup in lookups for row in lookup.repeated_keys()]
    found += [row for staged in (*sources.values(), *joined) for row in staged.doubts()]
    builder.register("loading_issues", pa.Table.from_pylist(found, LOADING_ISSUES))
    for section in sources.keys() & SMALL_TABLES.keys():
        builder.register(section, sources[section].whole())
    builder.build(*sources, "unmatched_failures", "data_issues")
    _require_usable_rows(builder.connection, pipes, failures)
    return Cleaned(builder, sources, joined, placed.crs if placed else None)


def _has_place(staged: Staged) -> bool:
    """Tell whether a source has geometry, or x and y with a CRS.

    Other x and y are left as given.
    """
    has_shapes = staged.raw.geometry is not None or "geometry_wkt" in staged.values
    return has_shapes or ("x" in staged.values and staged.crs is not None)


def _require_columns(pipes: Staged, failures: Staged, may_match: bool) -> None:
    if "length_m" not in pipes.values:
        raise InputError(
            f"[pipes.columns] lacks length_m or length_ft or length_km, and {pipes.raw.name} has "
            'no geometry. Add a line such as length_m = "COLUMN".'
        )
    if "pipe_id" not in failures.values and not may_match:
        raise InputError(
            '[failures.columns] lacks pipe_id. Add a line such as pipe_id = "COLUMN". Or snap '
            "failures to pipes: give the failures coordinates and the pipes their geometry. Or "
            "match addresses: set address under [failures], and give the pipes' streets and house "
            "numbers under [pipes.addresses] or in a look-up."
        )


def _require_rows(staged: Staged) -> None:
    file, section = staged.raw.name, staged.section
    if not len(staged.selected):
        raise InputError(f"{file} has a header but no {section}. Export it again, with its rows.")
    if not staged.selected.true_count:
        raise InputError(
            f"where under [{section}] keeps none of the {len(staged.selected)} rows of {file}, "
            f"which leaves no {section}. Check its spelling and case against the file."
        )


def _require_usable_rows(connection: DuckDBPyConnection, pipes: Staged, failures: Staged) -> None:
    for name in ("pipe_id", "length_m"):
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
        else "Check crs under [pipes] and [failures], x and y, and snap_m."
        if reasons[0][0] == "no_pipe_nearby"
        else "Check address under [failures], and the pipes' streets and ranges."
        if reasons[0][0] == "address_not_matched"
        else "Check the columns, records_from and records_to under [failures]."
    )
    raise InputError(f"{failures.raw.name} has no failures that can be used ({counts}). {remedy}")
