"""Valve segments: the parts of a network that are shut off as one for a repair."""

from dataclasses import dataclass

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Bools, Ints
from carew_udfs.hydraulics.network import Network, components


@dataclass(frozen=True)
class Segments:
    """Segments are numbered from 0, in the order of their first link, or else node."""

    of_link: Ints
    of_node: Ints
    valves: Ints  # valves × 2: the link that each sits on, and the node that it is next to

    @classmethod
    def of(cls, network: Network, valves: Ints, is_always_shut: Bools) -> "Segments":
        """Links and nodes are the vertices, joined wherever they meet with no valve between.

        A link that is always shut has a closed valve: its listed one, or else at its upstream end.
        """
        shut = np.setdiff1d(np.flatnonzero(is_always_shut), valves[:, 0])
        stops = np.concatenate([valves, np.column_stack([shut, network.ends[shut, 0]])])
        links, nodes = len(network.link_ids), len(network.node_ids)
        joints = np.column_stack([np.repeat(np.arange(links), 2), network.ends.ravel()])
        is_valve = np.isin(joints @ [nodes, 1], stops @ [nodes, 1])
        labels = components(joints[~is_valve] + np.array([0, links]), links + nodes)
        return cls(labels[:links], labels[links:], valves)

    @property
    def count(self) -> int:
        return int(max(self.of_link.max(), self.of_node.max())) + 1

    def boundaries(self) -> tuple[Ints, Ints]:
        """Each segment with each valve that must be closed to shut it off."""
        link_side, node_side = self.of_link[self.valves[:, 0]], self.of_node[self.valves[:, 1]]
        dividing = np.flatnonzero(link_side != node_side)
        return np.append(link_side[dividing], node_side[dividing]), np.tile(dividing, 2)

    def scenarios(self) -> list[list[int]]:
        """For each segment, its own links and those that carry its valves."""
        closed: list[set[int]] = [set() for _ in range(self.count)]
        segments, valves = self.boundaries()
        for link, segment in enumerate(self.of_link.tolist()):
            closed[segment].add(link)
        for segment, link in zip(segments.tolist(), self.valves[valves, 0].tolist(), strict=True):
            closed[segment].add(link)
        return [sorted(links) for links in closed]


def own_valves(network: Network) -> Ints:
    """The model's valves, of any kind, each taken to shut at its upstream end."""
    links = np.flatnonzero(network.link_kinds > en.PUMP)
    return np.column_stack([links, network.ends[links, 0]])
