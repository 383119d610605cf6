"""Shapes in any CRS, and the plane in metres in which they are compared."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely
from carew_udfs.arrays import Floats, blocks, sum_by
from carew_udfs.errors import InputError
from numpy.typing import NDArray

DEGREES = pyproj.CRS("OGC:CRS84")
TRUE_SCALE = 0.002  # a plane that stretches by less is taken as it is


def crs_named(name: str | int | None, place: str) -> pyproj.CRS | None:
    try:
        crs = None if name is None else pyproj.CRS.from_user_input(name).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(
            f'The CRS of {place} is not known. Set crs to a code, such as "EPSG:26917".'
        ) from None
    return crs if crs is not None and (crs.is_geographic or crs.is_projected) else None


def _transformed(points: Floats, source: pyproj.CRS, target: pyproj.CRS) -> Floats:
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(points[:, 0], points[:, 1]))


@dataclass(frozen=True)
class Shapes:
    """One for each row of a source; None where it has none. With no CRS they are taken
    as metres."""

    values: NDArray[Any]
    crs: pyproj.CRS | None

    @classmethod
    def of(cls, values: NDArray[Any], crs: pyproj.CRS | None) -> "Shapes":
        bounds = shapely.bounds(values)
        # Programs put a row that has no place at the origin.
        is_placed = (np.abs(bounds) < 1e9).all(axis=1) & (
            bounds.any(axis=1) | (shapely.get_type_id(values) != 0)
        )
        return cls(np.where(is_placed, values, np.array(None)), crs)

    @property
    def corners(self) -> Floats:
        return np.asarray(shapely.bounds(self.values[~shapely.is_missing(self.values)])[:, :2])

    @property
    def look_like_degrees(self) -> bool:
        """In their range, and within a town's reach of each other."""
        corners = self.corners
        if not len(corners) or np.mean((np.abs(corners) <= [180, 90]).all(axis=1)) < 0.9:
            return False
        is_small = np.median(shapely.length(self.values[~shapely.is_missing(self.values)])) < 0.2
        return bool(
            is_small and np.ptp(np.quantile(corners, [0.05, 0.95], axis=0), axis=0).max() < 6
        )

    def plane(self) -> pyproj.CRS | None:
        """Their own CRS if its unit is a true metre here, else this place's UTM zone."""
        if self.crs is None or not len(self.corners):
            return None
        centre = np.median(self.corners, axis=0)
        (east, north), *steps = _transformed(
            centre + np.array([[0, 0], [1, 0], [0, 1]]), self.crs, DEGREES
        )
        metres = np.array([pyproj.Geod(ellps="WGS84").inv(east, north, *step)[2] for step in steps])
        if self.crs.is_projected and np.abs(metres - 1).max() < TRUE_SCALE:
            return self.crs
        return pyproj.CRS(32601 + 100 * int(north < 0) + int((east + 180) % 360 // 6))

    def on(self, plane: pyproj.CRS | None) -> "Shapes":
        if plane is None or (crs := self.crs) is None or crs.equals(plane):
            return self
        return Shapes.of(
            shapely.transform(self.values, lambda points: _transformed(points, crs, plane)), plane
        )

    def lengths_m(self) -> Floats:
        """Along the ellipsoid and without slope, so that they are the same in any CRS."""
        lengths = np.where(
            shapely.get_dimensions(self.values) == 1, shapely.length(self.values), np.nan
        )
        if self.crs is None:
            return lengths
        for rows in blocks(len(lengths), 100_000):
            parts, owner = shapely.get_parts(self.values[rows], return_index=True)
            points, part = shapely.get_coordinates(parts, return_index=True)
            east, north = _transformed(points, self.crs, DEGREES).T
            steps = pyproj.Geod(ellps="WGS84").inv(east[:-1], north[:-1], east[1:], north[1:])[2]
            is_joined = part[1:] == part[:-1]
            lengths[rows] = 0 * lengths[rows] + sum_by(
                owner[part[1:][is_joined]], steps[is_joined], len(lengths[rows])
            )
        return lengths

    def middles(self) -> Floats:
        """Rows × 2: half way along a line, or the centre of any other shape; NaN for none."""
        points = shapely.centroid(self.values)
        is_line = np.isin(shapely.get_type_id(self.values), (1, 5))
        points[is_line] = shapely.line_interpolate_point(self.values[is_line], 0.5, normalized=True)
        return np.asarray(shapely.bounds(points)[:, :2])
