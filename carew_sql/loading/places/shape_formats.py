"""Parses geometries from WKB, or from text: WKT, hexadecimal WKB, GeoJSON or Esri's JSON."""

import csv
import json
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from numpy.typing import NDArray

from carew_sql.engine.locks import temporary_folder

Geometries = NDArray[Any]  # None where there is no shape, or it cannot be read

SRID = r"(?i)^SRID=(?P<code>\d+); *"  # how PostGIS starts its WKT
WKT = (
    r"(?i)^(SRID=\d+; *)?(multi|geometry|compound|circular|curve)?"
    r"(point|line|poly|coll|curve|string|surface)\w*( [ZM]+)? *(\(|EMPTY)"
)
SIMPLE_WKT = r"(?i)^(multi)?(point|linestring|polygon)"
HEXADECIMAL = r"(?i)^(\\x|0x)?0[01]([0-9a-f]{2}){20,}$"
JSON = r"""^\{.*["'](coordinates|paths|rings|geometries|x)["']"""
SHAPE_TEXT = f"(?:{WKT})|(?:{HEXADECIMAL})|(?s:{JSON})"
HAS_SRID = 0x20000000  # in the type of PostGIS's extended WKB
COLLECTION = shapely.GeometryType.GEOMETRYCOLLECTION


def from_text(text: pa.Array) -> Geometries:
    """Parse geometries in any of the text formats. Each keeps the SRID in its text, if any."""
    shapes = np.full(len(text), None, object)
    is_json = pc.starts_with(text, "{").fill_null(False).to_numpy(False)
    is_hexadecimal = pc.match_substring_regex(text, r"^[0\\]").fill_null(False).to_numpy(False)
    shapes[is_json] = [_from_json(own) for own in text.filter(is_json).to_pylist()]
    digits = pc.replace_substring_regex(text.filter(is_hexadecimal), r"^(\\x|0x)", "")
    shapes[is_hexadecimal] = from_wkb(np.array(list(map(_bytes, digits.to_pylist())), object))
    is_wkt = ~is_json & ~is_hexadecimal
    shapes[is_wkt] = _from_wkt(text.filter(is_wkt))
    return shapes


def from_wkb(wkb: NDArray[Any]) -> Geometries:
    """Parse WKB. Curves are approximated by lines that follow them closely."""
    with suppress(NotImplementedError):
        return np.asarray(shapely.from_wkb(wkb, on_invalid="ignore"), object)
    is_simple = np.array([own is None or _type_code(own) < COLLECTION for own in wkb])
    shapes = np.asarray(
        shapely.from_wkb(np.where(is_simple, wkb, np.array(None)), on_invalid="ignore")
    )
    curved = wkb[~is_simple]
    lines = _linearised([own.hex() for own in curved])
    shapes[~is_simple] = shapely.set_srid(lines, [_srid(own) for own in curved])
    return shapes


def _from_wkt(text: pa.Array) -> Geometries:
    codes = pc.struct_field(pc.extract_regex(text, SRID), "code")
    plain = pc.replace_substring_regex(text, SRID, "")
    try:
        shapes = shapely.from_wkt(plain.to_numpy(False), on_invalid="ignore")
    except NotImplementedError:
        is_simple = pc.match_substring_regex(plain, SIMPLE_WKT).fill_null(True)
        shapes = shapely.from_wkt(pc.if_else(is_simple, plain, None).to_numpy(False), "ignore")
        is_curved = pc.invert(is_simple)
        shapes[is_curved.to_numpy(False)] = _linearised(plain.filter(is_curved).to_pylist())
    if codes.null_count < len(codes):
        srids = pc.utf8_slice_codeunits(codes, 0, 9).cast(pa.int32()).fill_null(0)
        shapes = shapely.set_srid(shapes, srids.to_numpy())
    return np.asarray(shapes, object)


def _bytes(digits: str) -> bytes | None:
    try:
        return bytes.fromhex(digits)
    except ValueError:
        return None


def _word(wkb: bytes, start: int) -> int:
    return int.from_bytes(wkb[start : start + 4], "little" if wkb[:1] == b"\1" else "big")


def _type_code(wkb: bytes) -> int:
    """Return the WKB geometry type, without its flags for Z, M and an SRID."""
    return (_word(wkb, 1) & 0xFFFF) % 1000


def _srid(wkb: bytes) -> int:
    return _word(wkb, 5) & 0x7FFFFFFF if _word(wkb, 1) & HAS_SRID else 0


def _linearised(texts: list[str]) -> Geometries:
    """Approximate curves by lines, which GDAL does in steps of 4° when it reads WKT or WKB."""
    import pyogrio.raw

    with temporary_folder() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with (folder / "curves.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([("row", "shape"), *enumerate(texts)])
        options = {"GEOM_POSSIBLE_NAMES": "shape", "KEEP_GEOM_COLUMNS": "NO", "MAX_LINE_SIZE": "-1"}
        wkb = pyogrio.raw.read(folder / "curves.csv", **options)[2]
    return np.asarray(shapely.from_wkb(wkb, on_invalid="ignore"), object)


def _from_json(text: str) -> Any:
    try:
        shape = json.loads(text if '"' in text else text.replace("'", '"'))  # as pandas writes it
        shape = shape.get("geometry") or shape
        if "type" in shape:
            return shapely.geometry.shape(shape)
        if "paths" in shape:
            found = shapely.MultiLineString([[at[:2] for at in path] for path in shape["paths"]])
        elif "rings" in shape:
            found = shapely.build_area(shapely.MultiLineString(shape["rings"]))
        else:
            found = shapely.Point(shape["x"], shape["y"])
        system = shape.get("spatialReference", {})
        code = system.get("latestWkid") or system.get("wkid") or 0
        return shapely.set_srid(found, 3857 if code == 102_100 else code)
    except (
        *(ValueError, TypeError, LookupError, AttributeError, RecursionError),
        shapely.errors.ShapelyError,
    ):
        return None


def lines_of_collections(shapes: Geometries) -> Geometries:
    """Reduce each geometry collection that holds lines to those lines.

    Clipping a main in a GIS can produce such a collection.
    """
    shapes = shapes.copy()
    for row in np.flatnonzero(shapely.get_type_id(shapes) == COLLECTION).tolist():
        parts = shapely.get_parts(shapes[row])
        while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
            parts = shapely.get_parts(parts)
        if len(lines := parts[shapely.get_dimensions(parts) == 1]):
            shapes[row] = shapely.multilinestrings(lines)
    return shapes
