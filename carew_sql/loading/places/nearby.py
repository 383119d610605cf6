"""Measures each pipe's distance to the features of a GIS layer, such as hospitals or railways."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely
from carew_udfs.arrays import Floats, blocks
from carew_udfs.errors import InputError

from carew_sql.config.sections import Nearby
from carew_sql.loading.places.geometry import Plane, Shapes
from carew_sql.loading.places.placing import Placed, are_comparable
from carew_sql.loading.places.shape_formats import Geometries
from carew_sql.loading.places.source_shapes import points_of, shapes_of
from carew_sql.loading.staged import Staged
from carew_sql.loading.staging import stage

FARTHEST_M = 100_000  # a layer that comes no nearer to any pipe is misplaced
FIRST_MULTIPART_TYPE = 4  # in shapely's numbering of the types of geometry


def with_distances(
    pipes: Staged, placed: Placed | None, layers: dict[str, Nearby], folder: Path
) -> tuple[Staged, list[Staged]]:
    """The pipes with a column NAME_m for each layer, and the layers as they were read."""
    reference, plane, shapes = _pipe_shapes(pipes, placed, next(iter(layers)))
    read = []
    for name, settings in layers.items():
        layer = stage(folder, f"nearby.{name}", settings)
        distances = distances_m(shapes, _features(layer, reference, plane))
        if (nearest := np.nanmin(distances)) > FARTHEST_M:
            raise InputError(
                f"The nearest feature of {layer.raw.name} is {nearest / 1000:,.0f} km from the "
                f"pipes. Check crs under [pipes] and [{layer.section}], and that x is the easting."
            )
        if reference.crs is None:
            layer.remark(
                "unknown_crs",
                f"The pipes' CRS is not known, so {name}_m takes their coordinates as metres. If "
                "they are feet or Web Mercator, every distance is wrong. Set crs under [pipes].",
            )
        pipes = pipes.with_values(**{f"{name}_m": pa.array(distances.round(2), from_pandas=True)})
        read.append(layer)
    return pipes, read


def distances_m(shapes: Geometries, features: Geometries) -> Floats:
    """From each shape to the nearest feature: 0 if they meet, and NaN if there is no shape."""
    while (shapely.get_type_id(features) >= FIRST_MULTIPART_TYPE).any():
        features = shapely.get_parts(features)
    dimensions = shapely.get_dimensions(features)
    areas = features[dimensions == 2]
    # A tree of single segments finds the nearest without walking along a whole river or shore.
    lines = np.concatenate([features[dimensions == 1], shapely.get_rings(areas)])
    points, line = shapely.get_coordinates(lines, return_index=True)
    ends = np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]
    tree = shapely.STRtree(np.concatenate([features[dimensions == 0], shapely.linestrings(ends)]))
    distances = np.full(len(shapes), np.nan)
    for rows in blocks(len(shapes), 100_000):
        (own, _), found = tree.query_nearest(shapes[rows], return_distance=True, all_matches=False)
        distances[rows][own] = found
    if len(areas):
        distances[shapely.STRtree(shapes).query(areas, predicate="intersects")[1]] = 0
    return distances


def _pipe_shapes(
    pipes: Staged, placed: Placed | None, name: str
) -> tuple[Shapes, Plane | None, Geometries]:
    """The pipes in their own CRS, their plane, and on it each pipe's line or else its place."""
    shapes = np.full(len(pipes.selected), None)
    reference = placed.reference if placed else points_of(pipes, None)
    plane = placed.plane if placed else reference.plane() if reference else None
    if placed and reference:
        with np.errstate(invalid="ignore"):
            places = shapely.points(*(pipes.values[axis].to_numpy(False) for axis in "xy"))
        shapes = Shapes.of(places, None).values
        if placed.lines:
            shapes = np.where(shapely.is_missing(placed.lines.values), shapes, placed.lines.values)
    elif reference:
        shapes = reference.on(plane).values
    shapes = Shapes(shapes, None).where(pipes.selected.fill_null(False).to_numpy(False)).values
    if reference is None or shapely.is_missing(shapes).all():
        raise InputError(
            f"[nearby.{name}] measures from the pipes, which have neither lines nor places. Give "
            "them geometry, or map x and y under [pipes.columns] or in a look-up."
        )
    return reference, plane, shapes


def _features(layer: Staged, pipes: Shapes, plane: Plane | None) -> Geometries:
    """The layer's features that `where` keeps, on the pipes' plane."""
    file, section = layer.raw.name, layer.section
    is_selected = layer.selected.fill_null(False).to_numpy(False)
    if not len(is_selected):
        raise InputError(f"{file} has no features. Export it again, or remove [{section}].")
    if not is_selected.any():
        raise InputError(
            f"where under [{section}] keeps none of the {len(is_selected)} rows of {file}. Check "
            "its spelling and case against the file."
        )
    shapes = points_of(layer, pipes.crs) or shapes_of(layer, pipes.crs)
    if shapes is None or not len((shapes := shapes.where(is_selected)).corners):
        raise InputError(
            f"{file} has no geometry. Name a GIS layer, or map x and y, or geometry_wkt, under "
            f"[{section}.columns]."
        )
    if not are_comparable(pipes, shapes):
        known, unknown = (shapes, "pipes") if pipes.crs is None else (pipes, section)
        raise InputError(
            f"{file} cannot be laid over the pipes: one is in {known.crs and known.crs.name}, and "
            f"the other's CRS is not known. Set crs under [{unknown}]."
        )
    features = shapes.on(plane).values
    is_absent = shapely.is_missing(features)
    if is_absent.all():
        raise InputError(f"{file} lies outside the pipes' CRS. Check crs under [{section}].")
    if count := int((is_absent & is_selected).sum()):
        layer.remark(
            "no_geometry",
            f"Rows of {file} that have no place, and are left out of the distances: {count:,}.",
        )
    return np.asarray(features[~is_absent])
