"""Projects pipes and failures to a plane in metres, for their lengths, locations and distances."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from carew_udfs.arrays import Floats, blocks
from carew_udfs.errors import InputError

from carew_sql.loading.lookups import StagedLookup
from carew_sql.loading.places.geometry import WEB_MERCATOR, Plane, Shapes
from carew_sql.loading.places.source_shapes import points_of, shapes_of
from carew_sql.loading.staged import Staged

LENGTH_DOUBT = 0.1
MERCATOR_MATCH, LEAST_STRETCH = 0.008, 1.02  # its scale also varies a little with direction
SHAPE_LENGTH = r"(?i)shape_*\.?(st)?len|st_?length"  # how a GIS names a length that it measured
SAME_TOWN_M = 30_000


@dataclass(frozen=True)
class Placed:
    """The pipes and failures with coordinates on one plane, and the pipes' geometry."""

    pipes: Staged
    failures: Staged
    lines: Shapes | None  # of the pipes on the plane, with those that `where` leaves out
    reference: Shapes | None  # of the pipes, in their own CRS
    plane: Plane | None

    @property
    def crs(self) -> str | None:
        """The CRS of the pipes' geometry_wkt, x and y."""
        return self.plane.crs.to_string() if self.plane and self.reference else None


def place(pipes: Staged, failures: Staged, areas: list[StagedLookup]) -> Placed:
    """Project both sources to one plane, measure the pipes, and join the polygon look-ups."""
    is_selected = pipes.selected.fill_null(False).to_numpy(False)
    every_line = shapes_of(pipes)
    points = points_of(pipes, every_line.crs if every_line else None)
    if every_line and points and shapely.is_missing(every_line.values[is_selected]).all():
        every_line = replace(every_line, crs=points.crs)
    lines = every_line and every_line.where(is_selected)
    reference = lines if lines and (len(lines.corners) or not points) else points
    spots = spots_of(failures, reference)
    if reference and spots and _meet_in_web_mercator(reference, spots):
        pipes.remark(
            "crs_inferred",
            f"{pipes.raw.name} has no CRS, and is read as Web Mercator, in which it lies where "
            "the failures do. If that is wrong, set crs under [pipes].",
        )
        return place(replace(pipes, crs=WEB_MERCATOR.to_string()), failures, areas)
    plane = origin.plane() if (origin := reference or spots) else None
    if lines and every_line:
        pipes, every_line = _with_lengths(pipes, lines), _on_plane(pipes, every_line, plane)
        lines = every_line.where(is_selected)
        wkt = shapely.to_wkt(lines.values, rounding_precision=3, output_dimension=2)
        pipes = pipes.with_values(geometry_wkt=pa.array(wkt, pa.string()))
    elif points:
        _warn_of_mercator_length(pipes, points)
    if reference and spots and not are_comparable(reference, spots):
        _report_unknown_crs(failures, reference, spots)
        spots = replace(spots, values=np.full(len(spots.values), None))
    pipes = _located(pipes, _on_plane(pipes, points, plane) if points else lines, areas, plane)
    failures = _located(failures, spots and _on_plane(failures, spots, plane), areas, plane)
    return Placed(pipes, failures, every_line, reference, plane)


def spots_of(failures: Staged, reference: Shapes | None) -> Shapes | None:
    """Return the failures' locations.

    Those with no CRS are in that of the pipes' `reference`, or, if that is in degrees and they are
    not, in Web Mercator if they then lie where the pipes do.
    """
    usual = reference.crs if reference else None
    spots = points_of(failures, usual) or shapes_of(failures, usual)
    if spots and reference and _meet_in_web_mercator(spots, reference):
        failures.remark(
            "crs_inferred",
            f"{failures.raw.name} has no CRS, and is read as Web Mercator, in which it lies where "
            "the pipes do. If that is wrong, set crs under [failures].",
        )
        return replace(spots, crs=WEB_MERCATOR)
    return spots and spots.where(failures.selected.fill_null(False).to_numpy(False))


def _meet_in_web_mercator(unknown: Shapes, known: Shapes) -> bool:
    if unknown.crs is not None or not len(unknown.corners) or (plane := known.plane()) is None:
        return False
    middles = (
        Shapes(shapely.points(own.centre), crs).on(plane).values[0]
        for own, crs in ((unknown, WEB_MERCATOR), (known, known.crs))
    )
    return bool(shapely.distance(*middles) < SAME_TOWN_M)


def are_comparable(reference: Shapes, spots: Shapes) -> bool:
    """Tell whether the pipes' and the failures' coordinates can be put on one plane.

    Coordinates with no CRS are taken to be on the plane, if they are at all near the others.
    """
    if not len(spots.corners) or not len(reference.corners):
        return True
    if (reference.crs is None) == (spots.crs is None):
        return True
    known, unknown = (reference, spots) if spots.crs is None else (spots, reference)
    plane = known.plane()
    if plane is None or not plane.crs.equals(known.crs):
        return spots.crs is None and _is_near(known.on(plane), unknown)
    return True


def _is_near(first: Shapes, second: Shapes) -> bool:
    return bool(np.hypot(*(first.centre - second.centre)[0]) < SAME_TOWN_M)


def _report_unknown_crs(failures: Staged, reference: Shapes, spots: Shapes) -> None:
    section = "pipes" if reference.crs is None else "failures"
    if "pipe_id" not in failures.values:
        known = spots.crs or reference.crs
        raise InputError(
            f"The {'failures' if section == 'pipes' else 'pipes'} are in {known and known.name}, "
            f"and the {section}' CRS is not known. Set crs under [{section}]."
        )
    failures.remark(
        "unknown_crs",
        f"The {section}' CRS is not known, so the failures' places are not used. "
        f"Set crs under [{section}].",
    )


def _on_plane(staged: Staged, shapes: Shapes, plane: Plane | None) -> Shapes:
    moved = shapes.on(plane)
    is_lost = shapely.is_missing(moved.values) & ~shapely.is_missing(shapes.values)
    staged.list_rows(is_lost, "impossible_geometry")
    return moved


def _with_lengths(pipes: Staged, lines: Shapes) -> Staged:
    """Fill in the pipes' lengths from their lines, and check any mapped length against those."""
    lengths = pa.array(lines.lengths_m().round(3), from_pandas=True)
    if "length_m" not in pipes.values:
        if lines.crs is None:
            pipes.remark(
                "unknown_crs",
                "The pipes' CRS is not known, so their coordinates are taken as metres. If they "
                "are feet or Web Mercator, every length is wrong. Set crs under [pipes].",
            )
        return pipes.with_values(length_m=lengths)
    given, column = pipes.values["length_m"], pipes.cells["length_m"].place
    if lines.crs is None and re.search(SHAPE_LENGTH, pipes.cells["length_m"].header):
        pipes.remark(
            "unknown_crs",
            f"{column} is in the unit of the pipes' CRS, which is not known. If that is feet or "
            "Web Mercator, check how it is mapped, or set crs under [pipes] and leave it unmapped.",
        )
    ratio = pc.approximate_median(pc.divide(given, lengths)).as_py()
    stretch = lines.web_mercator_stretch() if ratio and lines.crs else 1
    if stretch > LEAST_STRETCH and abs(ratio / stretch - 1) < MERCATOR_MATCH:
        pipes.remark(
            "web_mercator_length",
            f"{column} was measured in Web Mercator, which makes it {ratio:.2f} times too long "
            "here, so the geometry's true length is used instead. Leave the column unmapped.",
        )
        true = pc.coalesce(lengths, pc.round(pc.divide(given, ratio), 3))
        return pipes.with_values(length_m=true)
    if ratio is not None and abs(ratio - 1) > LENGTH_DOUBT:
        remedy = "leave it unmapped to use the geometry"
        if lines.crs is None:
            remedy = "set crs under [pipes], without which coordinates are taken as metres"
        pipes.remark(
            "unusual_length",
            f"{column} is typically {ratio:.2f} times the length of the geometry. Check its unit "
            f"and the crs, or {remedy}.",
        )
        return pipes
    lengths = pc.if_else(pc.greater(given, 0).fill_null(False), None, lengths)
    return pipes.with_values(measured_length_m=lengths)


def _warn_of_mercator_length(pipes: Staged, points: Shapes) -> None:
    """Warn of lengths measured in Web Mercator.

    With no lines to measure, only the column's name and the CRS can tell.
    """
    cells = pipes.cells.get("length_m")
    is_mercator = points.crs is not None and "Pseudo-Mercator" in points.crs.name
    if cells and is_mercator and re.search(SHAPE_LENGTH, cells.header):
        pipes.remark(
            "web_mercator_length",
            f"{cells.place} was probably measured in Web Mercator, like the places, and is then "
            f"{points.web_mercator_stretch():.2f} times too long. Export true lengths, or lines.",
        )


def _located(
    staged: Staged, shapes: Shapes | None, areas: list[StagedLookup], plane: Plane | None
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
    area: StagedLookup, middles: Floats, plane: Plane | None, must_meet: bool
) -> pa.Array:
    """The first polygon that each point lies in."""
    polygons, section = shapes_of(area.staged, plane.source if plane else None), area.staged.section
    if polygons is None:
        raise InputError(
            f"[{section}] has no geometry. Give it key and pipes_key, or name a polygon layer."
        )
    polygons = polygons.where(area.staged.selected.fill_null(False).to_numpy(False))
    with np.errstate(invalid="ignore"):
        points = shapely.STRtree(Shapes.of(shapely.points(middles), None).values)
    polygon, point = points.query(polygons.on(plane).values, predicate="intersects")
    if must_meet and not len(point):
        raise InputError(
            f"No pipe lies in a polygon of {area.staged.raw.name}. Check crs under [pipes] "
            f"and [{section}]."
        )
    rows = np.full(len(middles), len(polygons.values))
    np.minimum.at(rows, point, polygon)
    return pa.array(rows, mask=rows == len(polygons.values))


def snap_candidates(placed: Placed, failures: Staged, snap_m: float) -> pa.Table | None:
    """List the pipes within `snap_m` of each failure that names none.

    The columns are the failure's source_row, pipe_row and distance_m, and the cleaning SQL picks
    one pipe. Return None if nothing can be snapped.
    """
    if placed.lines is None or "x" not in failures.values or not snap_m:
        return None
    x, y = (failures.values[axis].to_numpy(False) for axis in "xy")
    rows = np.flatnonzero(np.isfinite(x) & failures.lacks("pipe_id"))
    if not len(rows):
        return None
    lines, parts = placed.lines.values, []
    tree = shapely.STRtree(lines)
    numbers = [staged.raw.table["source_row"].to_numpy() for staged in (failures, placed.pipes)]
    for block in (rows[own] for own in blocks(len(rows))):
        points = shapely.points(x[block], y[block])
        point, line = tree.query(points, predicate="dwithin", distance=snap_m)
        parts.append(
            pa.table(
                {
                    "source_row": numbers[0][block[point]],
                    "pipe_row": numbers[1][line],
                    "distance_m": shapely.distance(points[point], lines[line]).round(2),
                }
            )
        )
    return pa.concat_tables(parts)
