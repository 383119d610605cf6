"""Where pipes meet, from their lines or from the ends of their blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from carew_udfs.arrays import Floats, Ints

SAME_POINT_SHARE = 0.02  # of the tolerance: ends this near were drawn as one point


@dataclass(frozen=True)
class Junctions:
    """Two pipes adjoin if they share a junction."""

    at: Any  # a sparse matrix of pipes × junctions
    places: Floats  # junctions × 2; NaN where unknown

    @classmethod
    def of(cls, pipe: Ints, junction: Ints, pipe_count: int, places: Floats) -> "Junctions":
        shape = pipe_count, len(places)
        return cls(sparse.csr_array((np.ones(len(pipe), bool), (pipe, junction)), shape), places)

    def between(self, group_of_pipe: Ints) -> Any:
        """The symmetric sparse matrix of the groups that adjoin. A pipe in group -1 is left out."""
        pipes = np.flatnonzero(group_of_pipe >= 0)
        shape = int(group_of_pipe.max(initial=-1)) + 1, len(group_of_pipe)
        members = sparse.csr_array(
            (np.ones(len(pipes), bool), (group_of_pipe[pipes], pipes)), shape
        )
        at = members @ self.at
        pairs = (at @ at.T).tocoo()
        keep = pairs.row != pairs.col
        return sparse.csr_array((pairs.data[keep], (pairs.row[keep], pairs.col[keep])), pairs.shape)


def components(count: int, first: Ints, second: Ints) -> Ints:
    """The connected component of each of `count` items that these pairs join."""
    graph = sparse.coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def snapped(ends: Floats, tolerance: float) -> tuple[Ints, Floats, Floats]:
    """Each end's junction, each junction's place, and how far each may reach for a tee.

    Only a loose end reaches as far as the tolerance. Two junctions that each have their pipes
    already, as on both sides of a valve chamber, stay apart however near they are.
    """
    distinct, point = np.unique(ends[:, 0] + 1j * ends[:, 1], return_inverse=True)
    points = np.column_stack([distinct.real, distinct.imag])
    first, second = KDTree(points).query_pairs(tolerance, output_type="ndarray").T
    is_same = np.abs(distinct[first] - distinct[second]) <= SAME_POINT_SHARE * tolerance
    drawn = components(len(points), first[is_same], second[is_same])
    is_loose = np.bincount(drawn[point])[drawn] == 1
    joins = is_same | is_loose[first] | is_loose[second]
    junction = components(len(points), first[joins], second[joins])
    places = np.empty((junction.max(initial=-1) + 1, 2))
    places[junction] = points
    end_counts = np.bincount(junction[point], minlength=len(places))
    return junction[point], places, tolerance * np.where(end_counts == 1, 1, SAME_POINT_SHARE)


def of_lines(lines: NDArray[Any], tolerance: float) -> Junctions:
    """Lines meet at their ends, and where one ends on another. Lines that only cross do not."""
    parts, pipe = shapely.get_parts(lines, return_index=True)
    is_line = (shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING) & ~shapely.is_empty(
        parts
    )
    parts, pipe = parts[is_line], pipe[is_line]
    vertices, counts = shapely.get_coordinates(parts), shapely.get_num_coordinates(parts)
    last = np.cumsum(counts) - 1
    junction, places, reach = snapped(vertices[np.append(last - counts + 1, last)], tolerance)
    tee, through = shapely.STRtree(parts).query(shapely.points(places), "dwithin", reach)
    pipes = np.concatenate([pipe, pipe, pipe[through]])
    return Junctions.of(pipes, np.append(junction, tee), len(lines), places)


def of_block_ends(ends: Floats, tolerance: float) -> tuple[Junctions, Ints]:
    """From pipes × (from_x, from_y, to_x, to_y). Also each pipe's block: pipes with the same two
    ends share one, and a pipe without ends is alone in its own."""
    pipes = np.flatnonzero(np.isfinite(ends).all(axis=1))
    junction, places, _ = snapped(ends[pipes].reshape(-1, 2), tolerance)
    low, high = np.sort(junction.reshape(-1, 2), axis=1).T
    keys = -1 - np.arange(len(ends))
    keys[pipes] = low * len(places) + high
    found = Junctions.of(np.repeat(pipes, 2), junction, len(ends), places)
    return found, np.unique(keys, return_inverse=True)[1]
