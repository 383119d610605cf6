"""The refresh: everything is built in a scratch database, and stored only if all of it worked."""

from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
from carew_udfs.errors import InputError

from carew_sql.bridge import add_functions
from carew_sql.building import files
from carew_sql.cleaning import VIEWS, Cleaned, load_and_clean
from carew_sql.config import Config, read_config
from carew_sql.consequences import SWEEPS, Consequences, read_network
from carew_sql.database import check_file_name
from carew_sql.decisions import Decisions
from carew_sql.loading.raw import file_digest
from carew_sql.modelling import Modelling, chosen_models
from carew_sql.storing import Results, kept_tables, store
from carew_sql.summary import DataSummary, Summary


def _checked_config(path: Path) -> Config:
    config = read_config(path)
    try:
        chosen_models(config.forecast)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    database = path.parent / config.database
    check_file_name(database)
    if not database.parent.is_dir():
        raise InputError(
            f"{path}: the folder of the database, {database.parent}, does not exist. Create it."
        )
    return config


def _config_file(path: Path) -> Path:
    return path / "carew.toml" if path.is_dir() else path


def _loaded(config: Config, folder: Path) -> Cleaned:
    cleaned = load_and_clean(config, folder)
    add_functions(cleaned.connection)
    if config.network:
        read_network(cleaned, config.network, folder)
    return cleaned


def run_check(path: Path) -> DataSummary:
    path = _config_file(path)
    cleaned = _loaded(_checked_config(path), path.parent)
    with cleaned.connection:
        return DataSummary.of(cleaned)


def run_refresh(path: Path, progress: Callable[[str], None] = lambda step: None) -> Summary:
    path = _config_file(path)
    config = _checked_config(path)
    database = path.parent / config.database
    earlier = kept_tables(database, SWEEPS)  # a lock, too, is better found before the work
    progress("Loading and cleaning")
    cleaned = _loaded(config, path.parent)
    with cleaned.connection as connection:
        warnings: list[str] = []
        Modelling(cleaned, config.forecast, warnings).run(progress)
        kept = [f"main.{name}" for name in (*cleaned.sources, "unmatched_failures", "data_issues")]
        if config.network:
            Consequences(cleaned, config.network, earlier, warnings).run(progress)
            kept += ["main.network", "main.failure_rates", *(f"meta.{name}" for name in SWEEPS)]
        connection.execute("create schema mart")
        mart = [name for name in files() if name.startswith("mart.")]
        cleaned.builder.build_possible(mart)
        decisions = Decisions(cleaned, warnings, progress)
        if config.plan:
            decisions.plan(config.plan)
        if config.utilnets:
            decisions.iron(config.utilnets, config.plan)
        progress("Building the mart")
        kept += cleaned.builder.build_possible(mart)
        tables = {f"raw.{name}": raw.table for name, raw in cleaned.files.items()}
        for name in kept:
            own_name = name if name.startswith("mart.") else name.partition(".")[2]
            tables[name] = connection.sql(f"from {own_name}").to_arrow_table()
        summary = Summary.of(cleaned, database, warnings)
    progress(f"Storing {database.name}")
    views = [*VIEWS, "weather_years"] if config.weather else VIEWS
    inputs = _inputs(cleaned, config, path.parent)
    store(database, Results(tables, [f"main.{name}" for name in views], inputs))
    return summary


def _inputs(cleaned: Cleaned, config: Config, folder: Path) -> pa.Table:
    rows = [
        {"source": name, "file": raw.name, "rows": len(raw.table), "sha256": raw.sha256()}
        for name, raw in cleaned.files.items()
    ]
    if config.network:
        path = folder / config.network.source
        rows.append(
            {"source": "network", "file": path.name, "rows": None, "sha256": file_digest(path)}
        )
    return pa.Table.from_pylist(rows)
