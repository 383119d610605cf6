"""The refresh: everything is built in a scratch database, and stored only if all of it worked."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from carew_udfs.errors import InputError, OutsideError

from carew_sql.config.reading import read_config
from carew_sql.config.sections import Config
from carew_sql.engine.database import check_file_name
from carew_sql.publishing import check_target, publish
from carew_sql.refreshing.atomic_swap import Site
from carew_sql.refreshing.modelling import chosen_models
from carew_sql.refreshing.results import build_results, loaded
from carew_sql.refreshing.runs import Journal, Run
from carew_sql.refreshing.steps import Steps
from carew_sql.refreshing.storing import store
from carew_sql.refreshing.summary import DataSummary, Summary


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


def run_check(path: Path) -> DataSummary:
    cleaned = loaded(*_checked_config(path))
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
            results, summary = build_results(config, folder, site, steps, run, force)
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
        published = _published(config, database, folder, progress)
    return replace(summary, database=database, published=published)


def _published(
    config: Config, database: Path, folder: Path, progress: Callable[[str], None]
) -> list[str]:
    """One target's fault does not leave the others stale."""
    places: list[str] = []
    faults: list[Exception] = []
    for target in config.publish:
        progress(f"Publishing to {target.to}")
        try:
            places.append(publish(database, target, folder))
        except Exception as error:
            faults.append(error)
    for fault in faults:
        if not isinstance(fault, InputError | OutsideError):
            raise fault  # one of ours, whose traceback is wanted
    if faults:
        done = (
            f"{database} was refreshed, and published to {len(places)} of "
            f"{len(config.publish)} targets."
        )
        raise type(faults[0])("\n".join([done, *map(str, faults)]))
    return places
