"""Holds geometries in any CRS, and projects them to a plane in metres to compare them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely
from carew_udfs.arrays import Bools, Floats, blocks, sum_by
from carew_udfs.errors import InputError
from numpy.typing import NDArray

DEGREES, WEB_MERCATOR = pyproj.CRS("OGC:CRS84"), pyproj.CRS("EPSG:3857")
TRUE_SCALE = 0.002  # a plane that stretches by less is taken as it is
MERCATOR_EDGE_M = 20_037_509


def crs_named(name: str | int | None, place: str) -> pyproj.CRS | None:
    """Parse a CRS, or return None if none is given or it is neither geographic nor projected.

    `place` names the source in the error for an unknown CRS.
    """
    try:
        crs = None if name is None else pyproj.CRS.from_user_input(name).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(
            f'The CRS of {place} is not known. Set crs to a code, such as "EPSG:26917".'
        ) from None
    return crs if crs is not None and (crs.is_geographic or crs.is_projected) else None


def _transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def _applied(transformer: pyproj.Transformer, points: Floats) -> Floats:
    return np.column_stack(transformer.transform(points[:, 0], points[:, 1]))


@dataclass(frozen=True)
class Ellipsoid:
    """Measures geodesic distances on a CRS's own ellipsoid, which needs no datum shift."""

    to_angles: pyproj.Transformer
    degrees_per_unit: float
    geod: pyproj.Geod

    @classmethod
    def of(cls, crs: pyproj.CRS) -> "Ellipsoid":
        base = crs.geodetic_crs or DEGREES
        own = base.get_geod()
        geod = own if own is not None and not own.sphere else pyproj.Geod(ellps="WGS84")
        unit = float(np.degrees(base.axis_info[0].unit_conversion_factor))
        return cls(_transformer(crs, base), unit, geod)

    def steps_m(self, points: Floats) -> Floats:
        """Return the geodesic distance from each point to the next."""
        east, north = _applied(self.to_angles, points).T * self.degrees_per_unit
        return np.asarray(self.geod.inv(east[:-1], north[:-1], east[1:], north[1:])[2])


@dataclass(frozen=True)
class Plane:
    """A projected CRS in metres, and the centre of the network in degrees."""

    crs: pyproj.CRS
    centre: Floats  # 1 × 2
    source: pyproj.CRS  # that of the shapes for which it was chosen

    def transformer_from(self, source: pyproj.CRS) -> pyproj.Transformer:
        """Return a transformer to this plane that uses one datum shift for all points.

        PROJ picks a shift for each point, which would tear a town that lies across the border of
        two. The one that it picks at the centre is used.
        """
        choosing = _transformer(source, self.crs)
        _applied(choosing, _applied(_transformer(DEGREES, source), self.centre))
        try:
            return choosing.get_last_used_operation()
        except pyproj.exceptions.ProjError:  # it has only one
            return choosing


@dataclass(frozen=True)
class Shapes:
    """A geometry for each row of a source, or None. With no CRS, coordinates count as metres."""

    values: NDArray[Any]
    crs: pyproj.CRS | None

    @classmethod
    def of(cls, values: NDArray[Any], crs: pyproj.CRS | None) -> "Shapes":
        """Wrap geometries, dropping points at the origin and those with impossible coordinates."""
        bounds = shapely.bounds(values)
        # Programs put a row that has no place at the origin.
        is_placed = (np.abs(bounds) < 1e9).all(axis=1) & (
            bounds.any(axis=1) | (shapely.get_type_id(values) != 0)
        )
        return cls(np.where(is_placed, values, np.array(None)), crs)

    def where(self, keep: Bools) -> "Shapes":
        """Keep the geometries of these rows, and put None in the others."""
        if keep.all():
            return self
        return replace(self, values=np.where(keep, self.values, np.array(None)))

    @cached_property
    def corners(self) -> Floats:
        """The lower left corner of each geometry's bounding box, skipping rows with none."""
        return np.asarray(shapely.bounds(self.values[~shapely.is_missing(self.values)])[:, :2])

    @property
    def centre(self) -> Floats:
        """The median of the corners, as a 1 × 2 array."""
        return np.asarray(np.median(self.corners, axis=0)[None])

    @property
    def are_mostly_lines(self) -> bool:
        return bool(2 * np.sum(shapely.get_dimensions(self.values) == 1) > len(self.corners))

    @property
    def look_like_degrees(self) -> bool:
        """Whether the coordinates are in the range of degrees, and span no more than a town."""
        corners = self.corners
        if not len(corners) or np.mean((np.abs(corners) <= [180, 90]).all(axis=1)) < 0.9:
            return False
        is_small = np.median(shapely.length(self.values[~shapely.is_missing(self.values)])) < 0.2
        return bool(
            is_small and np.ptp(np.quantile(corners, [0.05, 0.95], axis=0), axis=0).max() < 6
        )

    @property
    def look_like_web_mercator(self) -> bool:
        """Whether the coordinates can hardly be in any CRS but Web Mercator.

        No national or state grid has eastings so far below 0 as it has for the Americas, or so high
        with northings below 0 as it has for Australia.
        """
        [(east, north)] = self.centre
        is_evident = east < -3.5e6 or (east > 1e7 and north < -1e6)
        return bool(is_evident and abs(east) < MERCATOR_EDGE_M and abs(north) < 1.2e7)

    def degrees_outside_crs(self) -> float:
        """How far their centre is from the area that the CRS is meant for; infinite if the CRS
        has no such coordinates at all."""
        assert self.crs is not None
        degrees = _applied(_transformer(self.crs, DEGREES), self.centre)
        back = _applied(_transformer(DEGREES, self.crs), degrees)
        if not np.isfinite(back).all() or np.abs(back - self.centre).max() > 10_000:
            return np.inf
        if (area := self.crs.area_of_use) is None:
            return 0
        [(east, north)], width = degrees, (area.east - area.west) % 360 or 360
        beside = min((east - area.east) % 360, (area.west - east) % 360)
        is_between = (east - area.west) % 360 <= width
        return float(max(area.south - north, north - area.north, 0 if is_between else beside))

    def plane(self) -> Plane | None:
        """Choose a plane: their own CRS if its unit is a true metre here, else the UTM zone."""
        if self.crs is None or not len(self.corners):
            return None
        degrees = _applied(_transformer(self.crs, DEGREES), self.centre)
        metres = Ellipsoid.of(self.crs).steps_m(self.centre + np.array([[1, 0], [0, 0], [0, 1]]))
        if self.crs.is_projected and np.abs(metres - 1).max() < TRUE_SCALE:
            return Plane(self.crs, degrees, self.crs)
        [(east, north)] = degrees
        return Plane(
            pyproj.CRS(32601 + 100 * int(north < 0) + int((east + 180) % 360 // 6)),
            degrees,
            self.crs,
        )

    def on(self, plane: Plane | None) -> "Shapes":
        """Reproject to the plane. A geometry that cannot be projected becomes None."""
        if plane is None or self.crs is None or self.crs.equals(plane.crs):
            return self
        transformer = plane.transformer_from(self.crs)
        with np.errstate(invalid="ignore"):
            moved = shapely.transform(self.values, lambda points: _applied(transformer, points))
        return Shapes.of(moved, plane.crs)

    def lengths_m(self) -> Floats:
        """Return each line's geodesic length, ignoring slope, so that it is the same in any CRS."""
        lengths = np.where(
            shapely.get_dimensions(self.values) == 1, shapely.length(self.values), np.nan
        )
        if self.crs is None:
            return lengths
        ellipsoid = Ellipsoid.of(self.crs)
        for rows in blocks(len(lengths), 100_000):
            parts, owner = self.values[rows], np.arange(len(lengths[rows]))
            if shapely.get_num_geometries(parts).max() > 1:  # taking them apart copies them all
                parts, owner = shapely.get_parts(parts, return_index=True)
            points, part = shapely.get_coordinates(parts, return_index=True)
            steps, is_joined = ellipsoid.steps_m(points), part[1:] == part[:-1]
            lengths[rows] = 0 * lengths[rows] + sum_by(
                owner[part[1:][is_joined]], steps[is_joined], len(lengths[rows])
            )
        return lengths

    def web_mercator_stretch(self) -> float:
        """The factor by which Web Mercator overstates lengths here."""
        assert self.crs is not None
        [(_, north)] = _applied(_transformer(self.crs, DEGREES), self.centre)
        return float(1 / np.cos(np.radians(north)))

    def middles(self) -> Floats:
        """Return x and y of each line's midpoint or other shape's centroid, or NaN for no shape."""
        kinds, points = shapely.get_type_id(self.values), self.values.copy()
        is_line, is_area = np.isin(kinds, (1, 5)), ~np.isin(kinds, (0, 1, 5))
        points[is_area] = shapely.centroid(self.values[is_area])
        points[is_line] = shapely.line_interpolate_point(self.values[is_line], 0.5, normalized=True)
        return np.asarray(shapely.bounds(points)[:, :2])
