"""Measures how far failures lie from the pipes that they name."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import shapely
from carew_udfs.arrays import Ints
from carew_udfs.errors import InputError

from carew_sql.loading.guessing.columns import Columns
from carew_sql.loading.places.geometry import DEGREES
from carew_sql.loading.places.placing import Placed, are_comparable, place, spots_of
from carew_sql.loading.places.shape_formats import Geometries
from carew_sql.loading.staged import Staged
from carew_sql.loading.values.cells import Cells
from carew_sql.loading.values.numbers import read_numbers

NEAR_M = 250  # allows for a place that is only an address, or the middle of a block
ON_A_PIPE_M = 100


@dataclass(frozen=True)
class Distances:
    """A summary of the distances from failures to the pipes that they name."""

    count: int
    far_share: float
    far_m: float  # the median of those that are far
    are_on_other_pipes: bool  # as a wrong join would put them, and a wrong CRS would not
    are_trusted: bool  # the places are mapped, or are degrees beside pipes with a known CRS


def distances_to_pipes(
    pipes: Staged, failures: Staged, pipe_rows: Ints, failure_rows: Ints, placed: Placed | None
) -> Distances | None:
    """Summarise the distance from each failure in `failure_rows` to its pipe in `pipe_rows`.

    Return None if the files have no locations that can be compared.
    """
    are_mapped = _has_place(pipes) and _has_place(failures)
    found = []
    with suppress(InputError):  # what is wrong with a column that is not mapped does not matter
        if placed is None or placed.reference is None:
            placed = place(_with_places(pipes)[0], Staged.empty("failures"), [])
            options = _with_places(failures)
        else:
            options = [] if are_mapped else _with_places(failures)
            if are_mapped:
                found.append((_points(failures), True))
        for option in options:
            with suppress(InputError):
                spots = spots_of(option, placed.reference)
                if spots and placed.reference and are_comparable(placed.reference, spots):
                    is_trusted = spots.crs == DEGREES and placed.plane is not None
                    found.append((spots.on(placed.plane).values, is_trusted))
    if placed is None or not found:
        return None
    has_lines = placed.lines is not None and len(placed.lines.corners)
    shapes = placed.lines.values if placed.lines and has_lines else _points(placed.pipes)
    lengths = placed.pipes.values.get("length_m", pa.nulls(len(shapes), pa.float64()))
    reach = NEAR_M + lengths.take(pipe_rows).fill_null(0).to_numpy() * (not has_lines)
    each = [_measured(shapes, pipe_rows, own[failure_rows], reach, trust) for own, trust in found]
    return min(each, key=lambda own: (own.far_share > 0.5, not own.are_on_other_pipes))


def _measured(
    shapes: Geometries, rows: Ints, spots: Geometries, reach: np.ndarray, are_trusted: bool
) -> Distances:
    distances = shapely.distance(spots, shapes[rows])
    count, is_far = int(np.isfinite(distances).sum()), distances > reach
    if is_far.sum() <= count / 4:
        return Distances(count, is_far.sum() / max(count, 1), 0, False, are_trusted)
    far, far_m = spots[is_far][:200], float(np.median(distances[is_far]))
    _, nearest = shapely.STRtree(shapes).query_nearest(far, return_distance=True, all_matches=False)
    by_chance = shapely.distance(spots, shapes[np.random.default_rng(0).permutation(rows)])
    are_on_other_pipes = (
        np.median(nearest) < ON_A_PIPE_M
        and far_m > 0.4 * np.nanmedian(np.append(by_chance, far_m))
        and len(set(shapely.to_wkb(far))) > len(far) / 4  # not one default place, as a depot's
    )
    return Distances(count, is_far.sum() / count, far_m, bool(are_on_other_pipes), are_trusted)


def _has_place(staged: Staged) -> bool:
    return bool({"x", "geometry_wkt"} & staged.values.keys()) or staged.raw.geometry is not None


def _points(staged: Staged) -> Geometries:
    x, y = (
        staged.values.get(axis, pa.nulls(len(staged.selected), pa.float64())).to_numpy(False)
        for axis in "xy"
    )
    is_placed, points = np.isfinite(x + y), np.full(len(x), None, object)
    points[is_placed] = shapely.points(x[is_placed], y[is_placed])
    return points


def _with_places(staged: Staged) -> list[Staged]:
    """A copy for each place that its rows may have. What is remarked on a copy is not kept."""
    staged = replace(staged, raw=staged.raw.without_findings())
    if _has_place(staged):
        return [staged]
    columns, copies = Columns(staged.raw), []
    for mapping in columns.places():
        values = {name: columns.text(header) for name, header in mapping.items()}
        for axis in values.keys() & {"x", "y"}:
            cells = Cells.of(staged.raw, mapping[axis], staged.section, values[axis])
            values[axis] = read_numbers(cells, None, ".")
        copies.append(staged.with_values(**values))
    return copies or [staged]
