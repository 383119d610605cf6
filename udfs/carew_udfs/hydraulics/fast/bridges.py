"""Find the pairs of links that together disconnect a node which neither disconnects alone.

With one link of such a pair closed, the other is a bridge: every path from a source to some node
uses it. The dominator tree of the directed graph gives all bridges at once, and so allows for
one-way links.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from carew_udfs.arrays import Bools, Ints
from carew_udfs.hydraulics.fast.compiling import compiled
from carew_udfs.hydraulics.fast.factor import Structure
from carew_udfs.hydraulics.fast.reach import can_pass


def disconnecting_pairs(
    structure: Structure, passes: NDArray[np.uint8], is_source: Bools
) -> Iterator[tuple[int, Ints]]:
    """Yield each open link with the links that disconnect more nodes once it is closed.

    `is_source` is indexed by place, that is, in elimination order.
    """
    passes, sources = passes.copy(), np.flatnonzero(is_source)
    work = np.zeros((4, len(is_source) + 1), np.int64)
    (alone, sizes) = np.zeros((2, len(passes)), np.int64)
    _bridges(structure, passes, sources, work, alone)
    for link in np.flatnonzero(passes).tolist():
        ways, passes[link] = passes[link], 0
        _bridges(structure, passes, sources, work, sizes)
        passes[link] = ways
        yield link, np.flatnonzero(sizes > alone)


@compiled
def _common_dominator(dominator: Ints, first: int, second: int) -> int:
    """Return the lowest common ancestor of two nodes in the dominator tree."""
    while first != second:
        if first > second:
            first = dominator[first]
        else:
            second = dominator[second]
    return first


@compiled
def _bridges(
    structure: Structure, passes: NDArray[np.uint8], sources: Ints, work: Ints, sizes: Ints
) -> None:
    """Fill in how many nodes each link cuts off. Nodes are numbered as a breadth-first search
    meets them, from 0 for a root above the sources; a dominator then has a lower number."""
    number, places, dominator, below = work[0], work[1], work[2], work[3]
    starts = structure.incident_starts
    links = structure.incident_links
    others = structure.incident_others
    for place in range(len(number)):
        number[place], below[place] = -1, 1
    for link in range(len(sizes)):
        sizes[link] = 0
    count, done = 1, 1
    for place in sources:
        number[place], places[count], dominator[count] = count, place, 0
        count += 1
    while done < count:
        for at in range(starts[places[done]], starts[places[done] + 1]):
            if number[others[at]] < 0 and can_pass(structure, passes, links[at], places[done]):
                number[others[at]], places[count], dominator[count] = count, others[at], done
                count += 1
        done += 1

    has_changed, is_backward = True, True
    while has_changed:  # alternately, so that a change runs round a long loop in one pass
        has_changed = False
        for turn in range(1, count):
            node = count - turn if is_backward else turn
            for at in range(starts[places[node]], starts[places[node] + 1]):
                if number[others[at]] > 0 and can_pass(structure, passes, links[at], others[at]):
                    common = _common_dominator(dominator, dominator[node], number[others[at]])
                    has_changed |= common != dominator[node]
                    dominator[node] = common
        is_backward = not is_backward

    for node in range(count - 1, len(sources), -1):
        below[dominator[node]] += below[node]
        ways = way = 0
        for at in range(starts[places[node]], starts[places[node] + 1]):
            other = number[others[at]]
            is_inlet = other > 0 and can_pass(structure, passes, links[at], others[at])
            if is_inlet and _common_dominator(dominator, node, other) != node:
                ways, way = ways + 1, links[at]
        if ways == 1:
            sizes[way] = below[node]
