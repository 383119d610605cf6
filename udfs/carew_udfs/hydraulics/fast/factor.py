"""Solve the linearised network by a sparse LDL' factorisation that is updated column by column.

The symbolic factorisation is done once. The matrix is a graph Laplacian plus each node's
conductance to fixed heads, here called its grounding. Storing the grounding in place of the
diagonal makes the elimination free of subtraction, so it stays accurate when open and closed valves
give conductances of very different sizes. A change at a node alters only the columns on its path to
the root of the elimination tree.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from carew_udfs.arrays import Floats, Ints
from carew_udfs.hydraulics.fast.compiling import compiled

Indices = NDArray[np.uint32]  # unsigned, so that numba does not test them for a negative one
STALE, TOUCHED = 1, 2  # a column must be computed anew; it differs from the intact network's


class Structure(NamedTuple):
    """The network's adjacency lists and the sparsity pattern of its factor.

    Nodes are indexed by "place": first the junctions in elimination order, then the fixed-head
    nodes.
    """

    place_of_node: Indices
    starts: Indices  # of each link, by place
    ends: Indices
    incident_starts: Indices  # the links at each place, and the place at the other end of each
    incident_links: Indices
    incident_others: Indices
    column_starts: Indices  # of the factor, below its diagonal
    rows: Indices
    row_starts: Indices  # the same entries by row: the column and the position of each
    row_columns: Indices
    row_entries: Indices


class Linear(NamedTuple):
    """The linearised equations, their numerical factorisation and the heads that solve them.

    A link's flow is base + conductance·(head loss), and a junction's outflow is base +
    conductance·head.
    """

    link_base: Floats
    link_conductance: Floats
    node_base: Floats
    node_conductance: Floats
    pin_conductance: Floats  # to the head at which a valve holds the junction
    pin_head: Floats
    heads: Floats
    entries: Floats  # of the factor
    pivots: Floats
    grounding: Floats  # by column, after the elimination of those before it
    inflow: Floats  # likewise
    own_heads: Floats  # inflow / pivot
    flags: NDArray[np.uint8]
    scratch: Floats

    @classmethod
    def blank(cls, structure: Structure) -> "Linear":
        links, places = len(structure.starts), len(structure.place_of_node)
        return cls(
            *np.zeros((2, links)),
            *np.zeros((5, places)),
            np.zeros(len(structure.rows)),
            *np.zeros((4, places)),
            np.full(places, STALE, np.uint8),
            np.zeros(places),
        )  # type: ignore[call-arg]


def structure_of(ends: Ints, junctions: int, nodes: int) -> Structure:
    """Order the junctions by minimum degree, and compute the symbolic factorisation."""
    inner = ends[(ends < junctions).all(axis=1) & (ends[:, 0] != ends[:, 1])]
    graph = sparse.csc_array((np.ones(len(inner)), tuple(inner.T)), (junctions, junctions))
    graph = graph + graph.T
    matrix = sparse.csc_array(sparse.diags_array(graph.sum(axis=0) + 1) - graph)
    options = {"SymmetricMode": True}
    place = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c
    columns, heights = _columns(place[inner], junctions)
    # Sort for the processor's sake: columns of equal height in the elimination tree are
    # independent, and columns of equal length make the loops' branches predictable.
    lengths = np.array([len(column) for column in columns])
    rank = np.argsort(np.lexsort((lengths, np.array(heights))))
    below = np.fromiter((row for column in columns for row in column), np.int64, lengths.sum())
    entries = (np.ones(len(below), np.int64), (rank[below], np.repeat(rank, lengths)))
    factor = sparse.csc_array(entries, (junctions, junctions))
    factor.sort_indices()
    factor.data = np.arange(len(below)) + 1
    by_row = factor.tocsr()

    place = np.append(rank[place], np.arange(junctions, nodes))
    placed = place[ends]
    order = np.argsort(placed.ravel(), kind="stable")
    incident_starts = np.searchsorted(placed.ravel()[order], np.arange(nodes + 1))
    arrays: list[NDArray[Any]] = [place, placed[:, 0], placed[:, 1]]
    arrays += [incident_starts, order // 2, placed.ravel()[order ^ 1]]
    arrays += [factor.indptr, factor.indices, by_row.indptr, by_row.indices, by_row.data - 1]
    return Structure(*(array.astype(np.uint32) for array in arrays))


def _columns(pairs: Ints, size: int) -> tuple[list[set[int]], list[int]]:
    """The rows of each column of the factor, and its height in the elimination tree."""
    columns: list[set[int]] = [set() for _ in range(size)]
    heights = [0] * size
    for column, row in np.sort(pairs, axis=1).tolist():
        columns[column].add(row)
    for column, rows in enumerate(columns):
        if rows:
            parent = min(rows)
            columns[parent] |= rows - {parent}
            heights[parent] = max(heights[parent], heights[column] + 1)
    return columns, heights


@compiled
def solve_heads(structure: Structure, linear: Linear) -> None:
    """Refactorise the stale columns and their ancestors, then back-substitute for all heads."""
    starts, rows, entries = structure.column_starts, structure.rows, linear.entries
    size, heads, flags = len(starts) - 1, linear.heads, linear.flags
    for column in range(size):
        if flags[column] & STALE:
            _eliminate(structure, linear, column)
            flags[column] = TOUCHED
            if starts[column] < starts[column + 1]:
                flags[rows[starts[column]]] |= STALE
    for back in range(size):
        place = np.uint32(size - 1 - back)
        head = linear.own_heads[place]
        for entry in range(starts[place], starts[place + 1]):
            head += entries[entry] * heads[rows[entry]]
        heads[place] = head


@compiled
def _eliminate(structure: Structure, linear: Linear, column: int) -> None:
    """One column of the factor, and its step of the forward substitution."""
    starts = structure.column_starts
    rows = structure.rows
    entries = linear.entries
    work = linear.scratch
    pin = linear.pin_conductance[column]
    grounding = linear.node_conductance[column] + pin
    inflow = pin * linear.pin_head[column] - linear.node_base[column]
    for at in range(structure.incident_starts[column], structure.incident_starts[column + 1]):
        link, other = structure.incident_links[at], structure.incident_others[at]
        conductance, base = linear.link_conductance[link], linear.link_base[link]
        inflow += base if structure.starts[link] == other else -base
        if other >= len(starts) - 1:
            grounding += conductance
            inflow += conductance * linear.heads[other]
        elif other > column:
            work[other] += conductance
    for at in range(structure.row_starts[column], structure.row_starts[column + 1]):
        earlier, own = structure.row_columns[at], structure.row_entries[at]
        share = entries[own]
        grounding += share * linear.grounding[earlier]
        inflow += share * linear.inflow[earlier]
        share *= linear.pivots[earlier]
        for entry in range(np.uint32(own + 1), starts[earlier + 1]):
            work[rows[entry]] += share * entries[entry]
    pivot = grounding
    for entry in range(starts[column], starts[column + 1]):
        pivot += work[rows[entry]]
    inverse = 1 / pivot
    for entry in range(starts[column], starts[column + 1]):
        entries[entry] = work[rows[entry]] * inverse
        work[rows[entry]] = 0
    linear.pivots[column], linear.grounding[column] = pivot, grounding
    linear.inflow[column], linear.own_heads[column] = inflow, inflow * inverse
