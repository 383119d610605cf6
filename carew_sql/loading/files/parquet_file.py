"""Reads Parquet and GeoParquet."""

import json
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from carew_udfs.errors import InputError

from carew_sql.config.sections import File
from carew_sql.loading.files.raw_table import RawTable, from_arrow


def read(path: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    """Read a Parquet file as text, with the geometry and CRS of its GeoParquet metadata, if any."""
    try:
        with path.open("rb") as file:
            parquet = pq.ParquetFile(file)
            table, notes = parquet.read(), parquet.metadata.metadata or {}
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise InputError(
            f"{path.name} cannot be read as Parquet: {error} It may be cut short; export it again."
        ) from None
    if b"geo" not in notes:
        return replace(from_arrow(path.name, table), file=path)
    geo = json.loads(notes[b"geo"])
    column = geo["columns"][name := geo["primary_column"]]
    if column["encoding"].upper() != "WKB":
        raise InputError(f"{path.name} has its geometry as {column['encoding']}. Export it as WKB.")
    crs = column.get("crs", "OGC:CRS84")
    return replace(
        from_arrow(path.name, table.drop_columns([name])),
        file=path,
        geometry=table[name].combine_chunks().cast(pa.large_binary()),
        crs=json.dumps(crs) if isinstance(crs, dict) else crs,
    )
