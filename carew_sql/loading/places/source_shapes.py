"""Reads a source's geometries, in the CRS that its settings, its file or its coordinates give."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
import pyproj
import shapely
from carew_udfs.errors import InputError

from carew_sql.loading.places.geometry import DEGREES, WEB_MERCATOR, Shapes, crs_named
from carew_sql.loading.places.shape_formats import (
    Geometries,
    from_text,
    from_wkb,
    lines_of_collections,
)
from carew_sql.loading.staged import Staged

DOUBTFUL_DEGREES, IMPOSSIBLE_DEGREES = 5, 30  # outside the area that a CRS is meant for


def shapes_of(staged: Staged, usual: pyproj.CRS | None = None) -> Shapes | None:
    """Read the column mapped as geometry_wkt, or else the source's own geometry, if it has any.

    Geometries with no CRS of their own are in the `usual` one. Rows that `where` leaves out are
    read too.
    """
    raw, is_selected = staged.raw, staged.selected.fill_null(False).to_numpy(False)
    if "geometry_wkt" in staged.values:
        written = staged.values["geometry_wkt"]
        values = from_text(written)
    elif raw.geometry is not None:
        written = raw.geometry
        values = from_wkb(written.to_numpy(False))
    else:
        return None
    is_unread = shapely.is_missing(values) & written.is_valid().to_numpy(False) & is_selected
    if is_unread.any() and shapely.is_missing(values[is_selected]).all():
        cells = staged.cells.get("geometry_wkt")
        raise InputError(
            f"{cells.place if cells else raw.name} holds no WKT, such as LINESTRING (0 0, 9 9), "
            "and no WKB or GeoJSON. Check that it is the right column."
        )
    staged.list_rows(is_unread, "unreadable_geometry")
    own = staged.crs or (raw.crs if "geometry_wkt" not in staged.values else None)
    crs = crs_named(own or _srid(staged, values[is_selected]) or raw.crs, raw.name)
    return _with_checked_crs(staged, Shapes.of(lines_of_collections(values), crs), usual)


def points_of(staged: Staged, usual: pyproj.CRS | None) -> Shapes | None:
    """Make points of the columns x and y, or return None if the source has none.

    They are in the `usual` CRS unless the config or their values show otherwise.
    """
    if "x" not in staged.values or not pc.count(staged.values["x"]).as_py():
        return None
    x, y = (staged.values[axis].to_numpy(False) for axis in "xy")
    with np.errstate(invalid="ignore"):
        points = Shapes.of(shapely.points(x, y), crs_named(staged.crs, staged.raw.name))
    return _with_checked_crs(staged, points, usual)


def _srid(staged: Staged, values: Geometries) -> int | None:
    codes = [code for code in np.unique(shapely.get_srid(values)).tolist() if code > 0]
    if len(codes) > 1:
        raise InputError(
            f"{staged.raw.name} has shapes in several CRSs: SRID {codes[0]} and {codes[1]}. Export "
            f"them all in one; or, if they are in one already, set crs under [{staged.section}]."
        )
    return int(codes[0]) if codes else None


def _with_checked_crs(staged: Staged, shapes: Shapes, usual: pyproj.CRS | None) -> Shapes:
    """Infer a missing CRS, or check a given one, from the rows that `where` keeps."""
    counted = shapes.where(staged.selected.fill_null(False).to_numpy(False))
    if not len(counted.corners):
        return replace(shapes, crs=shapes.crs or usual)
    if shapes.crs is None:
        return replace(shapes, crs=_evident_crs(staged, counted, usual))
    _require_in_crs(staged, counted)
    return shapes


def _evident_crs(staged: Staged, shapes: Shapes, usual: pyproj.CRS | None) -> pyproj.CRS | None:
    if shapes.look_like_degrees:
        return usual if usual is not None and usual.is_geographic else DEGREES
    if shapes.look_like_web_mercator and (usual is None or usual.is_geographic):
        staged.remark(
            "crs_inferred",
            f"{staged.raw.name} has no CRS, and its coordinates can hardly be any but Web "
            f"Mercator's, so they are read as that. If not, set crs under [{staged.section}].",
        )
        return WEB_MERCATOR
    if usual is None or usual.is_geographic:
        return None
    _require_in_crs(staged, replace(shapes, crs=usual))
    return usual


def _require_in_crs(staged: Staged, shapes: Shapes) -> None:
    assert shapes.crs is not None
    east, north = shapes.corners[len(shapes.corners) // 2]
    start = f"{staged.raw.name} has coordinates such as {east:.8g}, {north:.8g}, which are"
    remedy = f"Set the right one as crs under [{staged.section}], and check that x is the easting."
    if shapes.crs.is_geographic:
        is_too_large = (np.median(np.abs(shapes.corners), axis=0) > [360, 90]).any()
        outside = np.inf if is_too_large else 0
    else:
        outside = np.inf if shapes.look_like_degrees else shapes.degrees_outside_crs()
    if outside > IMPOSSIBLE_DEGREES:
        raise InputError(f"{start} not in its CRS, {shapes.crs.name}. {remedy}")
    if outside > DOUBTFUL_DEGREES:
        staged.remark(
            "outside_crs",
            f"{start} {outside:.0f}° outside the area of its CRS, {shapes.crs.name}, so lengths "
            f"and distances may be wrong. {remedy}",
        )
