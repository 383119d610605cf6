"""Finds the reader for a source: a file, an archive, a glob of files or a database's table."""

import glob
import tempfile
import zipfile
from collections.abc import Callable, Collection
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError, suggestion

from carew_sql.config import File
from carew_sql.loading.raw import RawTable, folded

GB = 10**9
LARGEST_FILE, LARGEST_UNZIPPED, MOST_MEMBERS = 4 * GB, 8 * GB, 10_000
MOST_EXPANSION, HARMLESS_SIZE = 500, GB // 10
# The module with a function `read` for each kind of file. Any other kind is delimited text.
READERS = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "spreadsheets"),
    **dict.fromkeys((".shp", ".gpkg", ".geojson", ".json", ".gdb", ".dbf"), "layers"),
    **dict.fromkeys((".parquet", ".geoparquet"), "parquet_file"),
    **dict.fromkeys((".duckdb", ".ddb", ".db"), "databases"),
}
Reader = Callable[[Path, str, File, Collection[str]], RawTable]


def read_source(folder: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    """`wanted` are the column names by which a header, a sheet or a layer is recognised."""
    if source.is_postgres:
        from carew_sql.loading.databases import read_postgres

        return read_postgres(section, source)
    path = folder / source.source
    if not path.exists() and any(mark in source.source for mark in "*?["):
        names = sorted(glob.glob(source.source, root_dir=folder))  # noqa: PTH207
        paths = [folder / name for name in names if not Path(name).name.startswith("~$")]
        if not paths:
            raise InputError(f"{path} matches no file. Check source under [{section}].")
        return _stacked(
            path.name, [_read_file(one, section, source, wanted) for one in paths], wanted
        )
    return _read_file(path, section, source, wanted)


def _read_file(path: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    try:
        size, suffix = path.stat().st_size, path.suffix.lower()
        if size > LARGEST_FILE and READERS.get(suffix) != "databases":
            raise InputError(
                f"{path.name} has {size / GB:.1f} GB, and the limit is {LARGEST_FILE // GB}. "
                "Export only the columns that are needed."
            )
        if suffix == ".zip" or (READERS.get(suffix) == "spreadsheets" and zipfile.is_zipfile(path)):
            _require_modest_archive(path, size)
        if suffix == ".zip":
            return _read_archive(path, section, source, wanted)
        reader: Reader = import_module(f"carew_sql.loading.{READERS.get(suffix, 'csv_file')}").read
        return reader(path, section, source, wanted)
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(
            f"{path.name} cannot be unzipped: {error}. Download or zip it again."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror or error}. Check source under [{section}]; "
            "it is relative to the config file."
        ) from None


def _require_modest_archive(path: Path, size: int) -> None:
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
    with tempfile.TemporaryDirectory(prefix="carew-") as folder, zipfile.ZipFile(path) as archive:
        archive.extractall(folder)
        inside = [one for one in sorted(Path(folder).rglob("*")) if not one.name.startswith(".")]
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


def _stacked(name: str, parts: list[RawTable], wanted: Collection[str]) -> RawTable:
    """Columns meet by name. `source_row` runs on, and two more columns say where each row was."""
    headers = {
        folded(header): header for part in reversed(parts) for header in part.headers if header
    }
    needed = headers.keys() & set(map(folded, wanted))
    if len({part.crs for part in parts if part.geometry is not None}) > 1:
        raise InputError(f"The files of {name} differ in their CRS. Export them all in one.")

    def text(part: RawTable, key: str) -> pa.Array:
        if key in needed or key in map(folded, part.headers):
            return part.column(headers[key], f"the other files of {name} have it").combine_chunks()
        return pa.nulls(len(part.table), pa.string())

    rows = [part.table["source_row"].to_numpy() for part in parts]
    starts = np.cumsum([0, *(own.max(initial=0) for own in rows)]).tolist()
    columns = [pa.concat_arrays([text(part, key) for part in parts]) for key in headers]
    columns.append(pa.concat_arrays([pa.repeat(part.name, len(part.table)) for part in parts]))
    columns.append(pc.cast(np.concatenate(rows), pa.string()))
    numbered = pa.array(
        np.concatenate([own + start for own, start in zip(rows, starts, strict=False)])
    )
    shapes = [
        pa.nulls(len(p.table), pa.large_binary()) if p.geometry is None else p.geometry
        for p in parts
    ]
    return replace(
        RawTable.of(name, [*headers.values(), "source_file", "file_row"], numbered, columns),
        uneven_rows=[
            (start + row, reason)
            for part, start in zip(parts, starts, strict=False)
            for row, reason in part.uneven_rows
        ],
        numbers={
            key: pa.concat_arrays(
                [p.numbers.get(key, pa.repeat(False, len(p.table))) for p in parts]
            )
            for key in {key for part in parts for key in part.numbers}
        },
        geometry=pa.concat_arrays(shapes) if any(p.geometry is not None for p in parts) else None,
        crs=next((part.crs for part in parts if part.crs), None),
        remarks=[remark for part in parts for remark in part.remarks],
    )


def best_of(file: str, kind: str, section: str, asked: str | None, scores: dict[str, int]) -> str:
    """The sheet or layer that was asked for, else the one with most of the wanted columns."""
    if asked is not None:
        for name in scores:
            if folded(name) == folded(asked):
                return name
        raise InputError(f'{file} has no {kind} "{asked}". {suggestion(asked, scores)}')
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if not best:
        raise InputError(f"{file} is empty. Export the table again, with its header.")
    if len(best) > 1:
        raise InputError(
            f"{file} has several {kind}s that could be meant. "
            f"Set {kind} under [{section}] to one of: {', '.join(best)}."
        )
    return best[0]
