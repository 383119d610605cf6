"""Find the nodes that a closure disconnects from every source.

A spanning tree is grown from the sources once. Only the descendants of a closed tree link can be
disconnected, so only they are searched.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carew_udfs.arrays import Bools, Ints
from carew_udfs.hydraulics.fast.compiling import compiled
from carew_udfs.hydraulics.fast.factor import Structure

PASSES_FORWARD, PASSES_BACKWARD = 1, 2


class Reach(NamedTuple):
    """The spanning tree from the sources, and which nodes are disconnected ("dry").

    `passes` holds the directions in which each link allows flow. `feeder` and `is_dry` are indexed
    by place, and `queue` and `found` are work lists of places.
    """

    passes: NDArray[np.uint8]
    feeder: Ints  # the link by which the tree reaches it; -1 for a source and if nothing does
    is_dry: Bools
    queue: Ints
    found: Ints

    @classmethod
    def of(cls, structure: Structure, passes: NDArray[np.uint8], is_source: Bools) -> "Reach":
        size = len(is_source)
        reach = cls(passes, np.full(size, -1), ~is_source, *np.zeros((2, size), np.int64))
        reach.queue[: is_source.sum()] = np.flatnonzero(is_source)
        _spread(structure, reach, int(is_source.sum()), reach.feeder)
        return reach


@compiled
def can_pass(structure: Structure, passes: NDArray[np.uint8], link: int, origin: int) -> bool:
    """Return whether the link allows flow away from its end `origin`."""
    way = PASSES_FORWARD if structure.starts[link] == origin else PASSES_BACKWARD
    return bool(passes[link] & way)


@compiled
def _spread(structure: Structure, reach: Reach, count: int, feeder: Ints) -> None:
    """Search breadth-first from the first `count` queued places, marking nodes as supplied."""
    done = 0
    while done < count:
        place = reach.queue[done]
        done += 1
        for at in range(structure.incident_starts[place], structure.incident_starts[place + 1]):
            link, other = structure.incident_links[at], structure.incident_others[at]
            if reach.is_dry[other] and can_pass(structure, reach.passes, link, place):
                reach.is_dry[other], reach.queue[count] = False, other
                count += 1
                if len(feeder):
                    feeder[other] = link


@compiled
def cut_off(structure: Structure, reach: Reach, closed: Ints) -> int:
    """Close these links, mark the nodes that they disconnect as dry, and return their number.

    Those nodes' places are left at the start of `reach.found`.
    """
    count = done = 0
    for link in closed:
        reach.passes[link] = 0
        for place in (structure.starts[link], structure.ends[link]):
            if reach.feeder[place] == link and not reach.is_dry[place]:
                reach.is_dry[place], reach.found[count] = True, place
                count += 1
    while done < count:
        place = reach.found[done]
        done += 1
        for at in range(structure.incident_starts[place], structure.incident_starts[place + 1]):
            other = structure.incident_others[at]
            if reach.feeder[other] == structure.incident_links[at] and not reach.is_dry[other]:
                reach.is_dry[other], reach.found[count] = True, other
                count += 1
    fed = 0
    for place in reach.found[:count]:
        for at in range(structure.incident_starts[place], structure.incident_starts[place + 1]):
            link, other = structure.incident_links[at], structure.incident_others[at]
            if not reach.is_dry[other] and can_pass(structure, reach.passes, link, other):
                reach.is_dry[place], reach.queue[fed] = False, place
                fed += 1
                break
    _spread(structure, reach, fed, reach.feeder[:0])
    left = 0
    for place in reach.found[:count]:
        if reach.is_dry[place]:
            reach.found[left] = place
            left += 1
    return left
