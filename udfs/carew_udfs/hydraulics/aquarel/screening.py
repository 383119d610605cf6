"""Which pairs of links may matter together, judged from what each does alone.

Two links interact if one takes over much of the other's flow, or if between them they could use up
a node's margin to its next pressure class, or a tank's margin to being drained.
"""

from dataclasses import dataclass

import numpy as np

from carew_udfs.arrays import Floats, Ints, concatenated

DIVERTED_SHARE = 0.1
LEAST_FLOW_LPS = 0.01
NOTICED_SHARE = 0.05  # of a margin, for a drop to be recorded
LEAST_DROP = 0.002
AMPLIFICATION = 2  # the other link's drop may grow this much, as losses go with flow squared


@dataclass(frozen=True)
class Traces:
    """The flow diversions and pressure drops that single closures cause, kept to screen pairs."""

    diversions: Ints  # rows of: a closed link, and one that takes over its flow
    drops: Floats  # rows of: a closed link, a node or tank, its drop and the margin that is left

    @classmethod
    def of_flows(cls, links: Ints, flows: Floats, intact: Floats) -> "Traces":
        """Record the links that take over a large share of the flow when each link is closed."""
        # What the failure leaves unsupplied, or draws from tanks, need not be its own flow.
        gain = np.abs(flows) - np.abs(intact) * (flows * intact > 0)
        least = np.maximum(DIVERTED_SHARE * gain.max(axis=1), LEAST_FLOW_LPS)
        rows, others = np.nonzero(gain >= least[:, None])
        return cls(np.column_stack([links[rows], others]), np.zeros((0, 4)))

    @classmethod
    def of_nodes(
        cls, links: Ints, drops: Floats, margins: Floats, intact_margins: Floats, first: int = 0
    ) -> "Traces":
        """Record the drops that use up a noticeable share of a node's or tank's intact margin."""
        rows, nodes = np.nonzero(drops >= np.maximum(NOTICED_SHARE * intact_margins, LEAST_DROP))
        found = np.column_stack(
            [links[rows], first + nodes, drops[rows, nodes], margins[rows, nodes]]
        )
        return cls(np.zeros((0, 2), np.int64), found)

    def of_links(self, links: Ints) -> "Traces":
        """Keep only the records of these closed links."""
        return Traces(
            self.diversions[np.isin(self.diversions[:, 0], links)],
            self.drops[np.isin(self.drops[:, 0], links)],
        )

    def __add__(self, other: "Traces") -> "Traces":
        return concatenated([self, other])

    def pairs(self, link_count: int) -> Ints:
        """Return the pairs of links that may interact, encoded as by `pair_keys`."""
        closed, other = self.diversions[self.diversions[:, 1] < link_count].T
        found = [pair_keys(closed, other, link_count)]
        link, node, drop, margin = self.drops[np.lexsort([-self.drops[:, 2], self.drops[:, 1]])].T
        link = link.astype(np.int64)
        seen: set[bytes] = set()
        for rows in np.split(np.arange(len(node)), np.flatnonzero(np.diff(node)) + 1):
            # Drops are in falling order, so each link's partners are the first so many.
            counts = np.searchsorted(-AMPLIFICATION * drop[rows], -margin[rows], "right")
            signature = link[rows].tobytes() + counts.tobytes()
            if counts.any() and signature not in seen:
                seen.add(signature)
                partners = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
                found.append(
                    pair_keys(np.repeat(link[rows], counts), link[rows][partners], link_count)
                )
            if sum(map(len, found[1:])) > 5_000_000 or len(found) > 200:
                found = [np.unique(np.concatenate(found))]
        return np.unique(np.concatenate(found))


def pair_keys(first: Ints, second: Ints, link_count: int) -> Ints:
    """Encode unordered pairs as lower·link_count + higher, dropping a link paired with itself."""
    keys = np.minimum(first, second) * link_count + np.maximum(first, second)
    return np.extract(first != second, keys)
