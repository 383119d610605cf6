"""Reads a layer of a GIS file: shapefile, DBF, GeoPackage, GeoJSON or file geodatabase."""

import shutil
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyogrio
from carew_udfs.errors import InputError
from pyogrio.errors import DataLayerError, DataSourceError

from carew_sql.config.sections import File
from carew_sql.engine.locks import temporary_folder
from carew_sql.loading.files.coded_domains import Domain, domains_of, meanings_of
from carew_sql.loading.files.raw_table import RawTable, best_of, folded, from_arrow
from carew_sql.loading.files.truncation import cut_short, require_whole_layer

# GDAL goes by a file's content, and some of its other drivers follow links to anywhere.
DRIVERS = ("ESRI Shapefile", "GPKG", "GeoJSON", "GeoJSONSeq", "ESRIJSON", "OpenFileGDB")
TEXT_STARTS = (b"{", b"\x1e")


def read(path: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    """Read the named layer, or else the one with most of the `wanted` columns, and its geometry."""
    suffix = path.suffix.lower()
    if suffix.endswith("json"):
        with path.open("rb") as file:
            if not file.read(4096).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(TEXT_STARTS):
                raise InputError(f"{path.name} is not GeoJSON. Export the layer again.")
    require_whole_layer(path)
    try:
        with warnings.catch_warnings(), _under_plain_path(path) as plain:
            warnings.simplefilter("ignore")
            info, table, domains = _layer(plain, section, source, wanted)
    except (DataSourceError, DataLayerError, UnicodeError, pa.ArrowException) as error:
        cause = str(error).split(";")[0].split(". ")[0]
        raise InputError(
            f"{path.name} cannot be read as a GIS layer: {cause}. Export it again, keep a "
            f"shapefile's parts together, or set encoding under [{section}]."
        ) from None
    name = info["geometry_name"] or "wkb_geometry"
    has_shapes = name in table.column_names and info["geometry_type"]
    raw = from_arrow(path.name, table.drop_columns([name] if has_shapes else []))
    for header, column in zip(raw.headers, raw.table.columns[1:], strict=True):
        if domain := domains.get(folded(header)):
            raw.meanings[folded(header)] = meanings_of(column, domain)
    raw = replace(raw, file=None if suffix in (".shp", ".gdb") else path)
    if not has_shapes:
        return raw
    return replace(
        raw, geometry=table[name].combine_chunks().cast(pa.large_binary()), crs=info["crs"]
    )


def is_plain_path(path: Path) -> bool:
    """Tell whether a path is safe for pyogrio, which parses it as a URL and so misreads ; ! # ?."""
    return not set(";!#?") & set(str(path))


@contextmanager
def _under_plain_path(path: Path) -> Iterator[Path]:
    path = path.resolve()
    if is_plain_path(path):
        yield path
        return
    with temporary_folder() as folder:
        for part in path.parent.iterdir():
            if part.stem == path.stem:
                copy = shutil.copytree if part.is_dir() else shutil.copyfile
                copy(part, folder / f"layer{part.suffix}")
        yield folder / f"layer{path.suffix}"


def _layer(
    path: Path, section: str, source: File, wanted: Collection[str]
) -> tuple[Any, pa.Table, dict[str, Domain]]:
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
            followed = {field.name for field in table.schema if pa.types.is_dictionary(field.type)}
            table = _decoded(table)
            table.validate(full=True)
            break
        except (UnicodeError, pa.ArrowInvalid):
            if encoding == encodings[-1]:
                raise
    if (
        len(table) < info["features"] and info["driver"] != "ESRI Shapefile"
    ):  # it counts deleted rows
        raise cut_short(path.name, f"{len(table):,} of its {info['features']:,} rows can be read")
    domains = domains_of(path, info["driver"], layer)
    return meta, table, {folded(name): own for name, own in domains.items() if name not in followed}


def _decoded(table: pa.Table) -> pa.Table:
    """Convert to text the small-integer columns whose domain GDAL has applied itself.

    GDAL garbles a code that is not in the domain, so such a code is kept as its number.
    """
    for position, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            texts = []
            for chunk in table.column(position).chunks:
                codes, size = chunk.indices, len(chunk.dictionary)
                is_listed = pc.and_(pc.greater_equal(codes, 0), pc.less(codes, size))
                meanings = chunk.dictionary.take(pc.if_else(is_listed, codes, None))
                texts.append(pc.coalesce(meanings, codes.cast(pa.string())))
            table = table.set_column(position, field.name, pa.chunked_array(texts, pa.string()))
    return table
