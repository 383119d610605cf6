"""Everything that a refresh stores, built step by step in a scratch database."""

from pathlib import Path

import pyarrow as pa

from carew_sql.catalogue.registration import add_functions
from carew_sql.config.sections import Config
from carew_sql.engine.columns import SMALL_TABLES
from carew_sql.engine.database import damage_named
from carew_sql.engine.format_versions import FORMAT_VERSION, format_of
from carew_sql.engine.sql_files import mart_tables
from carew_sql.loading.cleaning import VIEWS, Cleaned, load_and_clean
from carew_sql.loading.files.raw_table import file_digest
from carew_sql.loading.files.stamps import Stamp
from carew_sql.refreshing.atomic_swap import Site
from carew_sql.refreshing.consequences import SWEEPS, network_warnings, read_network
from carew_sql.refreshing.defaults import defaults_of
from carew_sql.refreshing.earlier_programme import NO_PROGRAMME, earlier_programme
from carew_sql.refreshing.grading import GRADING
from carew_sql.refreshing.long_term import LONG_TERM
from carew_sql.refreshing.modelling import MODELLING
from carew_sql.refreshing.planning import DECISIONS
from carew_sql.refreshing.runs import LastRun, Run
from carew_sql.refreshing.source_changes import Earlier, require_plausible_changes
from carew_sql.refreshing.steps import Steps
from carew_sql.refreshing.storing import Results, our_objects
from carew_sql.refreshing.summary import Rows, Summary

STEPS = (MODELLING, *SWEEPS, GRADING, LONG_TERM, *DECISIONS)
NO_HISTORY = pa.schema(
    {"pipe_id": pa.string(), "period_from": pa.date32(), "period_to": pa.date32()}
    | {"model": pa.string(), "failure_rate_per_km_year": pa.float64()}
    | {"installed_on": pa.date32()}
).empty_table()


def loaded(config: Config, folder: Path) -> Cleaned:
    cleaned = load_and_clean(config, folder)
    add_functions(cleaned.connection)
    if config.network:
        read_network(cleaned, config.network, folder)
    return cleaned


def build_results(
    config: Config, folder: Path, site: Site, steps: Steps, run: Run, force: bool
) -> tuple[Results, Summary]:
    last, earlier, recalled = _recalled(site, steps, force)
    with steps.timed("loading", "Loading and cleaning") as loading:
        stamps = [Stamp.of(folder / config.network.source)] if config.network else []
        cleaned = loaded(config, folder)
        stamps += [stamp for raw in cleaned.files.values() for stamp in raw.stamps]
        run.inputs = _inputs(cleaned, config, folder)
    with cleaned.connection as connection:
        for stamp in stamps:  # the digests are of the files as they are now
            stamp.require_unchanged()
        last.require_no_shrinkage(run, cleaned.files.keys() - SMALL_TABLES.keys())
        if earlier is not None:
            loading.warnings += require_plausible_changes(earlier, last, run, cleaned)
        for name, table in recalled.items():
            cleaned.builder.register(name, table)
        about = {"title": [config.title], "crs": [cleaned.crs]}
        cleaned.builder.register(
            "about", pa.table(about, pa.schema(dict.fromkeys(about, "string")))
        )
        mart = _build_mart(cleaned, config, steps)
        own = [*cleaned.sources, "unmatched_failures", "data_issues"]
        own += ["network", "failure_rates"] if config.network else []
        own += ["known_customers"] if config.customers else []
        names = {f"main.{name}": name for name in own} | {name: name for name in mart}
        names |= {f"meta.step_{name}": name for step in steps.done.values() for name in step.tables}
        names["meta.calls"] = "calls"
        tables = {f"raw.{name}": raw.table for name, raw in cleaned.files.items()}
        tables |= {
            name: connection.sql(f"from {source}").to_arrow_table()
            for name, source in names.items()
        }
        tables["meta.defaults"] = defaults_of(cleaned, config)
        views = [*VIEWS, "weather_years"] if config.weather else VIEWS
        loading.warnings += [
            f"{stamp.path.name} has changed since this refresh read it, so the results are those "
            "of the earlier export. Refresh again."
            for stamp in stamps
            if stamp.is_outdated
        ]
        summary = Summary.of(cleaned, site.database, steps)
    return Results(tables, [f"main.{name}" for name in views]), summary


def _recalled(
    site: Site, steps: Steps, force: bool
) -> tuple[LastRun, Earlier | None, dict[str, pa.Table]]:
    """The last run, its clean tables, and its forecasts and programme by name. This also finds a
    writer before any work is done."""
    if not site.database.exists():
        return LastRun(), None, NO_PROGRAMME | {"earlier_forecasts": NO_HISTORY}
    with damage_named(site.database), site.reader() as connection:
        version, ours = format_of(connection, site.database), our_objects(connection)
        history = NO_HISTORY
        if "mart.forecast_history" in ours:
            history = connection.sql("from mart.forecast_history").to_arrow_table()
        recalled = earlier_programme(connection, ours) | {"earlier_forecasts": history}
        if version != FORMAT_VERSION or force:
            return LastRun(), None, recalled
        last, earlier = LastRun.of(connection), Earlier.of(connection, set(ours))
        steps.earlier = last.steps
        for name in (name for name in ours if name.startswith("meta.step_")):
            table = connection.sql(f"from {name}").to_arrow_table()
            steps.kept[name.removeprefix("meta.step_")] = table
    return last, earlier, recalled


def _build_mart(cleaned: Cleaned, config: Config, steps: Steps) -> list[str]:
    cleaned.connection.execute("create schema mart")
    steps.run(STEPS, cleaned, config)
    if config.network:
        steps.done["link_criticality"].warnings = network_warnings(cleaned)
    with steps.timed("mart", "Building the mart"):
        return cleaned.builder.build_possible([f"mart.{name}" for name in mart_tables()])


def _value_count(cleaned: Cleaned, source: str) -> int | None:
    if source not in cleaned.sources:
        return None
    return sum(len(cells.text.drop_null()) for cells in cleaned.sources[source].cells.values())


def _inputs(cleaned: Cleaned, config: Config, folder: Path) -> Rows:
    used = {name: len(cleaned.connection.table(name)) for name in cleaned.sources}
    rows: Rows = [
        {
            "source": name,
            "file": raw.name,
            "row_count": len(raw.table),
            "used_count": used.get(name),
            "value_count": _value_count(cleaned, name),
            "sha256": raw.sha256(),
        }
        for name, raw in cleaned.files.items()
    ]
    if config.network:
        path = folder / config.network.source
        rows.append({"source": "network", "file": path.name, "sha256": file_digest(path)})
    return rows
