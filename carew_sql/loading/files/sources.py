"""Finds the reader for a source: a file, an archive, a glob of files or a database's table."""

import glob
import zipfile
import zlib
from collections.abc import Callable, Collection
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from carew_udfs.errors import InputError, suggestion

from carew_sql.config.sections import File
from carew_sql.engine.locks import temporary_folder
from carew_sql.loading.files.raw_table import RawTable, folded
from carew_sql.loading.files.stacking import stacked_files
from carew_sql.loading.files.stamps import Stamp

GB = 10**9
LARGEST_FILE, LARGEST_UNZIPPED, MOST_MEMBERS = 4 * GB, 8 * GB, 10_000
MOST_EXPANSION, HARMLESS_SIZE = 500, GB // 10
# The module with a function `read` for each kind of file. Any other kind is delimited text.
READERS = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "spreadsheets"),
    **dict.fromkeys((".shp", ".gpkg", ".geojson", ".json", ".gdb", ".dbf"), "gis_layers"),
    **dict.fromkeys((".parquet", ".geoparquet"), "parquet_file"),
    **dict.fromkeys((".duckdb", ".ddb", ".db"), "databases"),
}
Reader = Callable[[Path, str, File, Collection[str]], RawTable]


def read_source(folder: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    """Read a source with the reader for its format, stacking the files that a glob matches.

    `wanted` are the column names by which a header, a sheet or a layer is recognised.
    """
    if source.is_postgres:
        from carew_sql.loading.files.databases import read_postgres

        return read_postgres(section, source)
    path = folder / source.source
    if not path.exists() and any(mark in source.source for mark in "*?["):
        names = sorted(glob.glob(source.source, root_dir=folder))  # noqa: PTH207
        paths = [folder / name for name in names if not Path(name).name.startswith("~$")]
        if not paths:
            raise InputError(f"{path} matches no file. Check source under [{section}].")
        parts = [_read_file(one, section, source, wanted) for one in paths]
        return stacked_files(path.name, parts, wanted)
    return _read_file(path, section, source, wanted)


def _read_file(path: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    stamp = Stamp.of(path)
    try:
        raw = _read_by_suffix(path, section, source, wanted)
        if stamp.is_outdated:  # GDAL itself merges the log that a crashed GIS left into its file
            stamp = Stamp.of(path)
            raw = _read_by_suffix(path, section, source, wanted)
    finally:  # a file that is still being written may be the cause of any other error
        stamp.require_unchanged()
    # A GIS keeps its latest edits in a log beside the file, and a .cpg changes what a .dbf says.
    return replace(raw, stamps=(stamp,), file=raw.file if len(stamp.marks) == 1 else None)


def _read_by_suffix(path: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    try:
        size, suffix = path.stat().st_size, path.suffix.lower()
        if size > LARGEST_FILE and READERS.get(suffix) != "databases":
            raise InputError(
                f"{path.name} has {size / GB:.1f} GB, and the limit is {LARGEST_FILE // GB}. "
                "Export only the columns that are needed."
            )
        if suffix == ".zip" or (READERS.get(suffix) == "spreadsheets" and zipfile.is_zipfile(path)):
            _reject_unsafe_archive(path, size)
        if suffix == ".zip":
            return _read_archive(path, section, source, wanted)
        reader: Reader = import_module(f"{__package__}.{READERS.get(suffix, 'csv_file')}").read
        return reader(path, section, source, wanted)
    except (zipfile.BadZipFile, NotImplementedError, EOFError, zlib.error) as error:
        raise InputError(
            f"{path.name} cannot be unzipped: {error}. It may be cut short; download or zip it "
            "again."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror or error}. Check source under [{section}]; "
            "it is relative to the config file."
        ) from None


def _reject_unsafe_archive(path: Path, size: int) -> None:
    """Reject an archive that is encrypted, or so large unzipped that it may be a zip bomb."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{path.name} is encrypted. Unzip it, and name the file inside.")
    total = sum(member.file_size for member in members)
    if (
        total > min(LARGEST_UNZIPPED, max(MOST_EXPANSION * size, HARMLESS_SIZE))
        or len(members) > MOST_MEMBERS
    ):
        raise InputError(
            f"{path.name} would unzip to {total / GB:.1f} GB in {len(members):,} files, past the "
            f"limit of {LARGEST_UNZIPPED // GB} GB, {MOST_EXPANSION} times its size or "
            f"{MOST_MEMBERS:,} files. If you trust it, unzip it yourself."
        )


def _read_archive(path: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    with temporary_folder() as folder, zipfile.ZipFile(path) as archive:
        archive.extractall(folder)
        inside = [one for one in sorted(folder.rglob("*")) if not one.name.startswith(".")]
        shapes = {one.with_suffix("") for one in inside if one.suffix.lower() == ".shp"}
        found = {
            one.name: one
            for one in inside
            if one.suffix.lower() in (*READERS, ".csv", ".tsv")
            and not (one.suffix.lower() == ".dbf" and one.with_suffix("") in shapes)
        }
        named = [
            one
            for one in found.values()
            if folded(source.layer or "") in map(folded, (one.name, one.stem))
        ]
        if len(found) != 1 and len(named) != 1:
            remedy = f"Set layer under [{section}]. {suggestion(source.layer or '', found)}"
            raise InputError(
                f"{path.name} holds {len(found)} tables. "
                f"{remedy if found else 'Name another file.'}"
            )
        source = source.model_copy(update={"layer": None}) if named else source
        raw = _read_file((named or list(found.values()))[0], section, source, wanted)
    return replace(raw, name=path.name, file=path)
