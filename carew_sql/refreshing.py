"""The refresh: everything is built in a scratch database, and stored only if all of it worked."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
from carew_udfs.errors import InputError

from carew_sql.building import files
from carew_sql.cleaning import VIEWS, Cleaned, load_and_clean
from carew_sql.config import Config, read_config
from carew_sql.database import check_file_name, open_database
from carew_sql.modelling import Modelling, chosen_models
from carew_sql.storing import Results, store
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


def run_check(path: Path) -> DataSummary:
    path = _config_file(path)
    cleaned = load_and_clean(_checked_config(path), path.parent)
    with cleaned.connection:
        return DataSummary.of(cleaned)


def run_refresh(path: Path, progress: Callable[[str], None] = lambda step: None) -> Summary:
    path = _config_file(path)
    config = _checked_config(path)
    database = path.parent / config.database
    if database.exists():  # a lock is better found now than after the work
        open_database(database, read_only=False).close()
    progress("Loading and cleaning")
    cleaned = load_and_clean(config, path.parent)
    with cleaned.connection as connection:
        modelling = Modelling(cleaned, config.forecast, _unused_sections(config))
        modelling.run(progress)
        progress("Building the mart")
        mart = [name for name in files() if name.startswith("mart.")]
        connection.execute("create schema mart")
        cleaned.builder.build(*mart)
        tables = {f"raw.{name}": raw.table for name, raw in cleaned.files.items()}
        clean = (*cleaned.sources, "unmatched_failures", "data_issues")
        for name in (*(f"main.{name}" for name in clean), *mart):
            tables[name] = connection.table(name).to_arrow_table()
        summary = Summary.of(cleaned, database, modelling.warnings)
    progress(f"Storing {database.name}")
    views = [*VIEWS, "weather_years"] if config.weather else VIEWS
    store(database, Results(tables, [f"main.{name}" for name in views], _inputs(cleaned)))
    return summary


def _unused_sections(config: Config) -> list[str]:
    given = [name for name in ("network", "plan") if getattr(config, name) is not None]
    return [f"[{name}] is ignored: this version forecasts failures only." for name in given]


def _inputs(cleaned: Cleaned) -> pa.Table:
    rows = []
    for name, raw in cleaned.files.items():
        with raw.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        size = len(raw.table)
        rows.append({"source": name, "file": raw.path.name, "rows": size, "sha256": digest})
    return pa.Table.from_pylist(rows)
