"""Copies of the mart for BI tools, GIS and people."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from carew_udfs.errors import InputError, suggestion

from carew_sql.building import mart_tables
from carew_sql.config import Target
from carew_sql.postgres import SCHEMES
from carew_sql.publishing.mart import opened_mart
from carew_sql.replacing import copy_rights, faults_named, replace_file

# For each format: its files' suffix, and the module with its `foreign_content` and `write`.
FORMATS = {
    "parquet": (None, "publishing.parquet_files"),
    "csv": (None, "publishing.csv_files"),
    "excel": (".xlsx", "publishing.workbook"),
    "geopackage": (".gpkg", "publishing.geopackage"),
    "report": (".html", "report"),
}


def check_target(target: Target) -> str:
    """Its format."""
    if target.to.startswith(SCHEMES):
        return "postgres"
    by_suffix = {suffix: name for name, (suffix, _) in FORMATS.items()}
    name = target.format or by_suffix.get(Path(target.to).suffix.lower())
    if name not in FORMATS:
        raise InputError(
            f"The format to publish to {target.to} is not known. End its name in .xlsx, .gpkg or "
            f".html, or for a folder give its format. {suggestion(name or '', FORMATS)}"
        )
    if (suffix := FORMATS[name][0]) and Path(target.to).suffix.lower() != suffix:
        raise InputError(f"{target.to} would be a {suffix} file. End its name in that.")
    return name


def publish(database: Path, target: Target, folder: Path = Path()) -> str:
    """Returns where it went. Each file is written beside its place, and then renamed into it."""
    name = check_target(target)
    with opened_mart(database) as mart:
        if name == "postgres":
            from carew_sql.publishing.server import publish_to_postgres

            publish_to_postgres(mart, target)
            return target.to
        path, (suffix, module) = folder / target.to, FORMATS[name]
        writer, place = import_module(f"carew_sql.{module}"), path.parent if suffix else path
        with faults_named(path):
            if theirs := writer.foreign_content(path):
                raise InputError(
                    f"{path} holds {theirs}, which carew-sql did not write, and is left alone. "
                    "Move that away, or publish to another name."
                )
            with _scratch(place / f".{path.name}.publishing") as scratch:
                writer.write(mart, scratch / (f"mart{suffix}" if suffix else ""))
                if name == "geopackage" and path.exists():
                    writer.keep_styles(path, scratch / f"mart{suffix}")
                for new in sorted(scratch.iterdir()):
                    old = path if suffix else path / new.name
                    if old.exists():
                        copy_rights(old, new)
                    replace_file(new, old)
            for table in () if suffix else set(mart_tables()) - set(mart.names):
                (path / f"{table}.{name}").unlink(missing_ok=True)  # of an earlier mart
    return str(path)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """Its name is always the same, so what a killed run left there is cleared by the next."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
