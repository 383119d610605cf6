"""The refresh: everything is built in a scratch database, and stored only if all of it worked."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
from carew_udfs.errors import InputError

from carew_sql.bridge import add_functions
from carew_sql.building import files
from carew_sql.cleaning import VIEWS, Cleaned, load_and_clean
from carew_sql.config import Config, read_config
from carew_sql.database import check_file_name
from carew_sql.formats import FORMAT_VERSION, format_of
from carew_sql.loading.columns import SIDE_TABLES
from carew_sql.loading.raw import file_digest
from carew_sql.publishing import check_target, publish
from carew_sql.refreshing.consequences import Consequences, read_network
from carew_sql.refreshing.decisions import Decisions
from carew_sql.refreshing.modelling import Modelling, chosen_models
from carew_sql.refreshing.runs import Journal, LastRun, Run
from carew_sql.refreshing.steps import Steps
from carew_sql.refreshing.storing import Results, our_objects, store
from carew_sql.refreshing.summary import DataSummary, Rows, Summary
from carew_sql.refreshing.swapping import Site

MODELLED = {"pipes", "failures", "weather", "yearly", "lookups", "materials", "forecast"}
NO_HISTORY = pa.schema(
    {"pipe_id": pa.string(), "period_from": pa.date32(), "period_to": pa.date32()}
    | {"model": pa.string(), "failure_rate_per_km_year": pa.float64()}
).empty_table()


def _checked_config(path: Path) -> tuple[Config, Path]:
    """And the folder that its paths are relative to."""
    path = path / "carew.toml" if path.is_dir() else path
    config = read_config(path)
    try:
        chosen_models(config.forecast)
        for target in config.publish:
            check_target(target)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    database = path.parent / config.database
    check_file_name(database)
    if not database.parent.is_dir():
        raise InputError(
            f"{path}: the folder of the database, {database.parent}, does not exist. Create it."
        )
    return config, path.parent


def _loaded(config: Config, folder: Path) -> Cleaned:
    cleaned = load_and_clean(config, folder)
    add_functions(cleaned.connection)
    if config.network:
        read_network(cleaned, config.network, folder)
    return cleaned


def run_check(path: Path) -> DataSummary:
    cleaned = _loaded(*_checked_config(path))
    with cleaned.connection:
        return DataSummary.of(cleaned)


def run_refresh(
    path: Path, progress: Callable[[str], None] = lambda step: None, force: bool = False
) -> Summary:
    config, folder = _checked_config(path)
    database, steps = folder / config.database, Steps(progress)
    with Site(database.resolve() if database.is_symlink() else database).claimed() as site:
        journal, run = Journal(site.folder / "runs.json"), Run(config.model_dump_json())
        runs = [*journal.runs(), run]
        journal.write(runs)
        try:
            results, summary = _results(config, folder, site, steps, run, force)
            progress(f"Storing {database.name}")
            with site.successor() as connection:
                run.end("succeeded", steps.done)
                store(connection, database, results, runs)
        except BaseException as error:
            run.end("failed", steps.done, str(error) or type(error).__name__)
            journal.write(runs)
            raise
        finally:
            if run.outcome == "succeeded" or not site.database.exists():
                journal.path.unlink(missing_ok=True)
        published = []
        for target in config.publish:
            progress(f"Publishing to {target.to}")
            try:
                published.append(publish(database, target, folder))
            except InputError as error:
                raise InputError(f"{database} was refreshed, but not published. {error}") from None
    return replace(summary, database=database, published=published)


def _results(
    config: Config, folder: Path, site: Site, steps: Steps, run: Run, force: bool
) -> tuple[Results, Summary]:
    last, history = _recalled(site, steps, force)
    with steps.timed("loading", "Loading and cleaning"):
        cleaned = _loaded(config, folder)
        run.inputs = _inputs(cleaned, config, folder)
    with cleaned.connection as connection:
        last.require_no_shrinkage(run, cleaned.files.keys() - SIDE_TABLES.keys())
        cleaned.builder.register("earlier_forecasts", history)
        cleaned.builder.register(
            "about",
            pa.table(
                {
                    "title": pa.array([config.title], pa.string()),
                    "crs": pa.array([cleaned.crs], pa.string()),
                }
            ),
        )
        mart = _build_mart(
            cleaned, config, steps, {row["source"]: row["sha256"] for row in run.inputs}
        )
        own = [*cleaned.sources, "unmatched_failures", "data_issues"]
        own += ["network", "failure_rates"] if config.network else []
        names = {f"main.{name}": name for name in own} | {name: name for name in mart}
        names |= {f"meta.step_{name}": name for step in steps.done.values() for name in step.tables}
        tables = {f"raw.{name}": raw.table for name, raw in cleaned.files.items()}
        tables |= {
            name: connection.sql(f"from {source}").to_arrow_table()
            for name, source in names.items()
        }
        views = [*VIEWS, "weather_years"] if config.weather else VIEWS
        summary = Summary.of(cleaned, site.database, steps)
    return Results(tables, [f"main.{name}" for name in views]), summary


def _recalled(site: Site, steps: Steps, force: bool) -> tuple[LastRun, pa.Table]:
    """The last run, and the forecasts so far. A writer's lock, too,
    is better found before the work."""
    if not site.database.exists():
        return LastRun(), NO_HISTORY
    with site.reader() as connection:
        version, ours = format_of(connection, site.database), our_objects(connection)
        history = NO_HISTORY
        if "mart.forecast_history" in ours:
            history = connection.sql("from mart.forecast_history").to_arrow_table()
        if version != FORMAT_VERSION or force:
            return LastRun(), history
        last = LastRun.of(connection)
        steps.earlier = last.steps
        for name in (name for name in ours if name.startswith("meta.step_")):
            steps.kept[name.removeprefix("meta.step_")] = connection.sql(
                f"from {name}"
            ).to_arrow_table()
    return last, history


def _build_mart(
    cleaned: Cleaned, config: Config, steps: Steps, digests: dict[str, str]
) -> list[str]:
    connection, mart = cleaned.connection, [name for name in files() if name.startswith("mart.")]
    cleaned.builder.build("record_window")
    modelled = {
        name: digest for name, digest in digests.items() if name not in (*SIDE_TABLES, "network")
    }
    steps.run(
        "modelling",
        [config.model_dump(include=MODELLED), modelled],
        connection,
        lambda warnings: Modelling(cleaned, config.forecast, warnings).run(steps.progress),
    )
    if config.network:
        Consequences(cleaned, config.network, steps).run()
    connection.execute("create schema mart")
    cleaned.builder.build_possible(mart)
    everything = [config.model_dump(exclude={"title", "database", "publish"}), digests]
    if plan := config.plan:
        steps.run(
            "planning",
            everything,
            connection,
            lambda warnings: Decisions(cleaned, warnings, steps.progress).plan(plan),
        )
    if iron := config.utilnets:
        steps.run(
            "utilnets",
            everything,
            connection,
            lambda warnings: Decisions(cleaned, warnings, steps.progress).iron(iron, plan),
        )
    with steps.timed("mart", "Building the mart"):
        return cleaned.builder.build_possible(mart)


def _inputs(cleaned: Cleaned, config: Config, folder: Path) -> Rows:
    used = {name: len(cleaned.connection.table(name)) for name in cleaned.sources}
    rows: Rows = [
        {
            "source": name,
            "file": raw.name,
            "row_count": len(raw.table),
            "used_count": used.get(name),
            "sha256": raw.sha256(),
        }
        for name, raw in cleaned.files.items()
    ]
    if config.network:
        path = folder / config.network.source
        rows.append({"source": "network", "file": path.name, "sha256": file_digest(path)})
    return rows
