"""Reads a layer of a GIS file: shapefile, DBF, GeoPackage, GeoJSON or file geodatabase."""

import shutil
import tempfile
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyogrio
from carew_udfs.errors import InputError
from pyogrio.errors import DataLayerError, DataSourceError

from carew_sql.config import File
from carew_sql.loading.raw import RawTable, folded, from_arrow
from carew_sql.loading.sources import best_of

# GDAL goes by a file's content, and some of its other drivers follow links to anywhere.
DRIVERS = ("ESRI Shapefile", "GPKG", "GeoJSON", "GeoJSONSeq", "ESRIJSON", "OpenFileGDB")
TEXT_STARTS = (b"{", b"\x1e")


def read(path: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    suffix = path.suffix.lower()
    if suffix.endswith("json"):
        with path.open("rb") as file:
            if not file.read(4096).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(TEXT_STARTS):
                raise InputError(f"{path.name} is not GeoJSON. Export the layer again.")
    try:
        with warnings.catch_warnings(), _plainly_named(path) as plain:
            warnings.simplefilter("ignore")
            info, table = _layer(plain, section, source, wanted)
    except (DataSourceError, DataLayerError, UnicodeError, pa.ArrowInvalid) as error:
        cause = str(error).split(";")[0].split(". ")[0]
        raise InputError(
            f"{path.name} cannot be read as a GIS layer: {cause}. Export it again, keep a "
            f"shapefile's parts together, or set encoding under [{section}]."
        ) from None
    name = info["geometry_name"] or "wkb_geometry"
    if name not in table.column_names or not info["geometry_type"]:
        return replace(from_arrow(path.name, table), file=path if suffix == ".dbf" else None)
    return replace(
        from_arrow(path.name, table.drop_columns([name])),
        file=None if suffix in (".shp", ".gdb", ".dbf") else path,
        geometry=table[name].combine_chunks().cast(pa.large_binary()),
        crs=info["crs"],
    )


def is_plain_path(path: Path) -> bool:
    """pyogrio takes a path for a URL, and some characters for its punctuation."""
    return not set(";!#?") & set(str(path))


@contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    path = path.resolve()
    if is_plain_path(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="carew-") as folder:
        for part in path.parent.iterdir():
            if part.stem == path.stem:
                copy = shutil.copytree if part.is_dir() else shutil.copyfile
                copy(part, Path(folder) / f"layer{part.suffix}")
        yield Path(folder) / f"layer{path.suffix}"


def _layer(path: Path, section: str, source: File, wanted: Collection[str]) -> tuple[Any, pa.Table]:
    infos = {name: pyogrio.read_info(path, layer=name) for name, _ in pyogrio.list_layers(path)}
    if any(info["driver"] not in DRIVERS for info in infos.values()):
        raise InputError(f"{path.name} is not what its name says. Export the layer again.")
    names = set(map(folded, wanted))
    scores = {
        name: len(names & {folded(field) for field in (*info["fields"], info["fid_column"] or "")})
        for name, info in infos.items()
    }
    layer = best_of(path.name, "layer", section, source.layer, scores)
    info = infos[layer]
    options = {
        "layer": layer,
        "datetime_as_string": True,
        "return_fids": folded(info["fid_column"] or "") in names - set(map(folded, info["fields"])),
    }
    encodings = [source.encoding]
    if (
        info["driver"] == "ESRI Shapefile"
        and not source.encoding
        and not path.with_suffix(".cpg").exists()
    ):
        encodings.insert(0, "UTF-8")  # with no .cpg, GDAL would take UTF-8 for Latin-1
    for encoding in encodings:
        try:
            own = {"encoding": encoding} if info["driver"] == "ESRI Shapefile" else {}
            if info["driver"] == "GeoJSON":  # or GDAL would take 13/02/10 for 2013-02-10
                own["DATE_AS_STRING"] = "YES"
            meta, table = pyogrio.read_arrow(path, **options, **own)
            table.validate(full=True)
            break
        except (UnicodeError, pa.ArrowInvalid):
            if encoding == encodings[-1]:
                raise
    return meta, table
