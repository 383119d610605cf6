"""Puts pipes and failures on one plane, for their lengths, places and nearness."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyproj
import shapely
from carew_udfs.arrays import Floats, blocks
from carew_udfs.errors import InputError

from carew_sql.loading.geometry import DEGREES, Shapes, crs_named
from carew_sql.loading.lookups import StagedLookup
from carew_sql.loading.staging import Staged

LENGTH_DOUBT = 0.1
SRID = r"(?i)^SRID=(?P<code>\d+);"  # how PostGIS starts its WKT


@dataclass(frozen=True)
class Placed:
    pipes: Staged
    failures: Staged
    candidates: pa.Table | None  # source_row of a failure, pipe_row and distance_m
    crs: str | None  # of the pipes' geometry_wkt, x and y


def shapes_of(staged: Staged) -> Shapes | None:
    """From the column mapped as geometry_wkt, or else the source's own geometry."""
    raw, crs = staged.raw, staged.raw.crs
    if "geometry_wkt" in staged.values:
        text = staged.values["geometry_wkt"]
        codes = pc.struct_field(pc.extract_regex(text, SRID), "code").drop_null()
        plain = pc.replace_substring_regex(text, SRID, "").to_numpy(False)
        values = shapely.from_wkt(plain, on_invalid="ignore")
        crs = codes[0].as_py() if len(codes) else crs
        if text.null_count < len(text) and shapely.is_missing(values).all():
            raise InputError(
                f"{staged.cells['geometry_wkt'].place} holds no WKT, such as LINESTRING (0 0, "
                "9 9). Check that it is the right column."
            )
    elif raw.geometry is not None:
        values = shapely.from_wkb(
            pc.if_else(staged.selected, raw.geometry, None).to_numpy(False), on_invalid="ignore"
        )
        crs = crs or str(shapely.get_srid(values).max(initial=0) or "") or None
    else:
        return None
    return _checked(staged, Shapes.of(values, crs_named(staged.crs or crs, raw.name)))


def _points_of(staged: Staged, usual: pyproj.CRS | None) -> Shapes | None:
    """From the columns x and y, which are in the `usual` CRS unless they are said, or seen,
    not to be."""
    if "x" not in staged.values:
        return None
    x, y = (staged.values[axis].to_numpy(False) for axis in "xy")
    with np.errstate(invalid="ignore"):
        points = Shapes.of(shapely.points(x, y), crs_named(staged.crs, staged.raw.name))
    if points.crs is None and (usual is None or points.look_like_degrees != usual.is_geographic):
        is_far = usual is not None and not usual.is_geographic
        return replace(points, crs=DEGREES if is_far or points.look_like_degrees else None)
    return _checked(staged, replace(points, crs=points.crs or usual))


def _checked(staged: Staged, shapes: Shapes) -> Shapes:
    if shapes.crs is None:
        return replace(shapes, crs=DEGREES) if shapes.look_like_degrees else shapes
    is_too_large = (
        len(shapes.corners) and (np.median(np.abs(shapes.corners), axis=0) > [360, 90]).any()
    )
    if is_too_large if shapes.crs.is_geographic else shapes.look_like_degrees:
        east, north = shapes.corners[0]
        raise InputError(
            f"{staged.raw.name} has coordinates such as {east:.8g}, {north:.8g}, which are not in "
            f"its CRS, {shapes.crs.name}. Set the right one as crs under [{staged.section}], and "
            "check that x is the easting."
        )
    return shapes


def place(pipes: Staged, failures: Staged, areas: list[StagedLookup], snap_m: float) -> Placed:
    lines = shapes_of(pipes)
    points = _points_of(pipes, lines.crs if lines else None)
    plane = reference.plane() if (reference := lines or points) else None
    if lines is not None:
        pipes = _measured(pipes, lines)
        lines = lines.on(plane)
        wkt = shapely.to_wkt(lines.values, rounding_precision=3, output_dimension=2)
        pipes = pipes.with_values(geometry_wkt=pa.array(wkt, pa.string()))
    spots = _points_of(failures, reference.crs if reference else None) or shapes_of(failures)
    if spots and reference is None:
        plane = spots.plane()
    elif spots and plane is None and spots.crs is not None and spots.plane() is not spots.crs:
        if "pipe_id" not in failures.values:
            raise InputError(
                f"The failures are in {spots.crs.name}, and the pipes' CRS is not known. "
                "Set crs under [pipes]."
            )
        failures = failures.remarking(
            "unknown_crs",
            "The pipes' CRS is not known, so the failures' places are not used. "
            "Set crs under [pipes].",
        )
        spots = replace(spots, values=np.full(len(spots.values), None))
    pipes = _located(pipes, points.on(plane) if points else lines, areas, plane)
    failures = _located(failures, spots and spots.on(plane), areas, plane)
    candidates = _candidates(pipes, lines, failures, snap_m) if lines and spots else None
    return Placed(pipes, failures, candidates, plane.to_string() if plane and reference else None)


def _measured(pipes: Staged, lines: Shapes) -> Staged:
    """With the lines' lengths where it has none of its own."""
    lengths = pa.array(lines.lengths_m().round(3), from_pandas=True)
    if "length_m" not in pipes.values:
        if lines.crs is None:
            pipes = pipes.remarking(
                "unknown_crs",
                "The pipes' CRS is not known, so their coordinates are taken as metres. "
                "Set crs under [pipes].",
            )
        return pipes.with_values(length_m=lengths)
    ratio = pc.approximate_median(pc.divide(pipes.values["length_m"], lengths)).as_py()
    if ratio is not None and abs(ratio - 1) > LENGTH_DOUBT:
        remedy = "leave it unmapped to use the geometry"
        if lines.crs is None:
            remedy = "set crs under [pipes], without which coordinates are taken as metres"
        detail = (
            f"{pipes.cells['length_m'].place} is typically {ratio:.2f} times the length of the "
            f"geometry. Check its unit and the crs, or {remedy}."
        )
        return pipes.remarking("unusual_length", detail)
    lengths = pc.if_else(pc.greater(pipes.values["length_m"], 0).fill_null(False), None, lengths)
    return pipes.with_values(measured_length_m=lengths)


def _located(
    staged: Staged, shapes: Shapes | None, areas: list[StagedLookup], plane: pyproj.CRS | None
) -> Staged:
    """With x and y on the plane, and the columns of the areas that they lie in."""
    if shapes is None:
        for area in areas if staged.section == "pipes" else ():
            raise InputError(
                f"[{area.staged.section}] has no key, and the pipes have no geometry, or x "
                "and y, to join it by. Give one."
            )
        return staged
    middles = shapes.middles().round(3)
    staged = staged.with_values(
        **{axis: pa.array(middles[:, n], from_pandas=True) for n, axis in enumerate("xy")}
    )
    for area in areas:
        staged = area.joined_at(staged, _area_rows(area, middles, plane, staged.section == "pipes"))
    return staged


def _area_rows(
    area: StagedLookup, middles: Floats, plane: pyproj.CRS | None, must_meet: bool
) -> pa.Array:
    """The first polygon that each point lies in."""
    polygons, section = shapes_of(area.staged), area.staged.section
    if polygons is None:
        raise InputError(
            f"[{section}] has no geometry. Give it key and pipes_key, or name a polygon layer."
        )
    with np.errstate(invalid="ignore"):
        points = shapely.STRtree(Shapes.of(shapely.points(middles), plane).values)
    polygon, point = points.query(polygons.on(plane).values, predicate="intersects")
    if must_meet and not len(point):
        raise InputError(
            f"No pipe lies in a polygon of {area.staged.raw.name}. Check crs under [pipes] "
            f"and [{section}]."
        )
    rows = np.full(len(middles), len(polygons.values))
    np.minimum.at(rows, point, polygon)
    return pa.array(rows, mask=rows == len(polygons.values))


def _candidates(pipes: Staged, lines: Shapes, failures: Staged, snap_m: float) -> pa.Table | None:
    """The pipes within reach of each failure that names none. The cleaning SQL picks one."""
    x, y = (failures.values[axis].to_numpy(False) for axis in "xy")
    is_wanted = np.isfinite(x)
    if "pipe_id" in failures.values:
        is_wanted &= failures.values["pipe_id"].is_null().to_numpy(False)
    rows = np.flatnonzero(is_wanted)
    if not len(rows) or not snap_m:
        return None
    tree, parts = shapely.STRtree(lines.values), []
    numbers = [staged.raw.table["source_row"].to_numpy() for staged in (failures, pipes)]
    for block in (rows[own] for own in blocks(len(rows))):
        points = shapely.points(x[block], y[block])
        point, line = tree.query(points, predicate="dwithin", distance=snap_m)
        distances = shapely.distance(points[point], lines.values[line]).round(2)
        parts.append(
            pa.table(
                {
                    "source_row": numbers[0][block[point]],
                    "pipe_row": numbers[1][line],
                    "distance_m": distances,
                }
            )
        )
    return pa.concat_tables(parts)
