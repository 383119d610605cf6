"""Which pipes adjoin: by their lines, the ends of their blocks, or a hydraulic model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from carew_udfs.arrays import Floats, Ints
from carew_udfs.errors import InputError
from carew_udfs.planning.projects.junctions import Junctions, components, of_block_ends, of_lines
from numpy.typing import NDArray

from carew_sql.engine.call import Call, Result
from carew_sql.engine.identifiers import id_positions
from carew_sql.failures.inventory import Inventory
from carew_sql.failures.model_tables import METRES_PER_DEGREE

ENDS = ("from_x", "from_y", "to_x", "to_y")
WHAT_TO_MAP = (
    "Nothing tells which pipes adjoin. Give the pipes geometry_wkt, or from_x, from_y, to_x and "
    "to_y, or pass a hydraulic model as network."
)


@dataclass(frozen=True)
class Layout:
    """Pipes are numbered as in the inventory."""

    junctions: Junctions
    street_block: Ints  # shared by the pipes between the same two block ends
    lines: NDArray[Any]  # each pipe's own, else its block's; None if it has neither

    @property
    def touches_nothing(self) -> NDArray[np.bool_]:
        at = self.junctions.at
        return np.asarray(at @ (at.sum(axis=0) - 1) == 0)


def layout_of(call: Call, inventory: Inventory) -> Layout | None:
    """From the first of the three sources that places at least half as many pipes as the best."""
    given, order = inventory.given.with_optional("geometry_wkt", *ENDS), inventory.order.to_numpy()
    length_m = given.floats("length_m")[order]
    texts = given.text("geometry_wkt").take(inventory.order)
    with np.errstate(invalid="ignore"):
        lines = shapely.from_wkt(texts.to_numpy(), on_invalid="ignore")
        is_unread = shapely.is_missing(lines) & texts.is_valid().to_numpy()
        lines[~(shapely.length(lines) > 0) | (shapely.get_dimensions(lines) != 1)] = None
    if is_unread.any():
        call.warn(
            f"Pipes whose geometry_wkt is not well-known text: {is_unread.sum():,}, such as "
            f'"{inventory.pipe_ids[int(is_unread.argmax())]}".'
        )
    ends = np.column_stack([given.floats(name)[order] for name in ENDS])
    # Zeros stand for an unknown place: all four, or a start at the origin far from the end.
    is_far_from_origin = np.abs(ends[:, 2:]).sum(axis=1) > 1e5
    ends[~ends.any(axis=1) | (~ends[:, :2].any(axis=1) & is_far_from_origin)] = np.nan
    has_line, has_ends = ~shapely.is_missing(lines), np.isfinite(ends).all(axis=1)
    by_model, block = _of_network(call, inventory), np.arange(len(order))
    sources: list[tuple[int, Junctions]] = []
    if has_line.any():
        tolerance = _in_map_units(call.tolerance_m, length_m, shapely.length(lines))
        sources.append((int(has_line.sum()), of_lines(lines, tolerance)))
    if has_ends.any():
        chord = np.hypot(*(ends[:, :2] - ends[:, 2:]).T)
        by_ends, block = of_block_ends(ends, _in_map_units(call.tolerance_m, length_m, chord))
        sources.append((int(has_ends.sum()), by_ends))
        drawn = has_ends & ~has_line
        lines[drawn] = shapely.linestrings(ends[drawn].reshape(-1, 2, 2))
    if by_model is not None and by_model.at.nnz:
        sources.append((int(np.count_nonzero(np.diff(by_model.at.indptr))), by_model))
    most = max((count for count, _ in sources), default=0)
    if 2 * most < len(order):
        return None
    return Layout(next(own for count, own in sources if 2 * count >= most), block, lines)


def _in_map_units(metres: float, length_m: Floats, drawn: Floats) -> float:
    """Coordinates are degrees if the pipes are thousands of times as long as they are drawn."""
    known = (drawn > 0) & (length_m > 0)
    is_degrees = known.any() and np.median(length_m[known] / drawn[known]) > 3000
    return metres / METRES_PER_DEGREE if is_degrees else metres


def _of_network(call: Call, inventory: Inventory) -> Junctions | None:
    """Both sides of a pump or a valve are one junction."""
    if call.network is None:
        return None
    from carew_sql.hydraulics.sweeps import network_of

    network, _ = network_of(call)
    given = inventory.given.optional("link_id")
    wanted = pa.compute.coalesce(given.ids("link_id"), given.ids("pipe_id")).take(inventory.order)
    links = id_positions(wanted.combine_chunks(), pa.array(network.link_ids, pa.string()))
    junction = components(len(network.node_ids), *network.ends[~network.is_pipe].T)
    pipes = np.flatnonzero(links.is_valid().to_numpy(False))
    ends = junction[network.ends[links.drop_null().to_numpy()]].ravel()
    places = np.full((junction.max() + 1, 2), np.nan)
    return Junctions.of(np.repeat(pipes, 2), ends, len(links), places)


def warn_of_lone_pipes(call: Call, layout: Layout, ids: pa.ChunkedArray) -> None:
    if len(lone := np.flatnonzero(layout.touches_nothing)):
        call.warn(
            f'Pipes that touch no other: {len(lone):,}, such as "{ids[lone[0]]}". They are those '
            "that pipe_neighbours() does not list, and can be projects only by themselves."
        )


def pipe_neighbours(call: Call) -> Result:
    inventory = Inventory.of(call.pipes)
    if (layout := layout_of(call, inventory)) is None:
        raise InputError(WHAT_TO_MAP)
    ids = inventory.pipe_ids
    warn_of_lone_pipes(call, layout, ids)
    first, second = layout.junctions.between(np.arange(len(ids))).nonzero()
    once = first < second
    return {"pipe_id": ids.take(first[once]), "other_pipe_id": ids.take(second[once])}
