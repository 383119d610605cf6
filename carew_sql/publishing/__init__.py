"""Copies of the mart for BI tools, GIS and people."""

import tempfile
from importlib import import_module
from pathlib import Path

from carew_udfs.errors import InputError, suggestion

from carew_sql.building import mart_tables
from carew_sql.config import Target
from carew_sql.postgres import SCHEMES
from carew_sql.publishing.mart import opened_mart
from carew_sql.replacing import faults_named, replace_file

# For each format: its files' suffix, and the module that has a function `write` for it.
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
            if not writer.may_replace(path):
                raise InputError(
                    f"{path} holds something that carew-sql did not write, and is left alone. "
                    "Publish to another name."
                )
            place.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".carew-", dir=place) as scratch:
                writer.write(mart, Path(scratch) / (f"mart{suffix}" if suffix else ""))
                for new in sorted(Path(scratch).iterdir()):
                    replace_file(new, path if suffix else path / new.name)
            for table in () if suffix else set(mart_tables()) - set(mart.names):
                (path / f"{table}.{name}").unlink(missing_ok=True)  # of an earlier mart
    return str(path)
