"""A network's nodes and links, in SI units, and what is connected to what."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from epanet import toolkit as en
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from carew_udfs.arrays import Bools, Columns, Ints
from carew_udfs.hydraulics.project import EpanetProject

NODE_KINDS = ("junction", "reservoir", "tank")
LINK_KINDS = ("check_valve", "pipe", "pump", "prv", "psv", "pbv", "fcv", "tcv", "gpv", "pcv")


@dataclass(frozen=True)
class Network:
    """The network's topology. Nodes and links are numbered from 0, in EPANET's order."""

    node_ids: list[str]
    link_ids: list[str]
    node_kinds: Ints
    link_kinds: Ints
    ends: Ints  # links × 2

    @classmethod
    def of(cls, project: EpanetProject) -> "Network":
        handle = project.handle
        nodes, links = (range(1, project.count(k) + 1) for k in (en.NODECOUNT, en.LINKCOUNT))
        return cls(
            project.ids(en.getnodeid, en.NODECOUNT),
            project.ids(en.getlinkid, en.LINKCOUNT),
            np.array([en.getnodetype(handle, node) for node in nodes]),
            np.array([en.getlinktype(handle, link) for link in links]),
            np.array([en.getlinknodes(handle, link) for link in links]) - 1,
        )

    @cached_property
    def is_junction(self) -> Bools:
        is_junction: Bools = self.node_kinds == en.JUNCTION
        return is_junction

    @cached_property
    def tanks(self) -> Ints:
        return np.flatnonzero(self.node_kinds == en.TANK)

    @cached_property
    def is_pipe(self) -> Bools:
        return self.link_kinds <= int(en.PIPE)

    def is_two_way(self, has_setting: Bools) -> Bools:
        """Return which links allow flow in both directions.

        A PRV or PSV stops a reverse flow only while it has a setting, not when fixed open.
        """
        is_regulator = np.isin(self.link_kinds, (en.PRV, en.PSV)) & has_setting
        is_two_way: Bools = ~np.isin(self.link_kinds, (en.CVPIPE, en.PUMP)) & ~is_regulator
        return is_two_way

    def node_names(self, nodes: Ints) -> NDArray[Any]:
        return np.array(self.node_ids, object)[nodes]

    def link_names(self, links: Ints) -> NDArray[Any]:
        """Return the ids of these links, with None for the index -1."""
        return np.array([*self.link_ids, None], object)[links]

    def reached(self, is_source: Bools, is_open: Bools, is_two_way: Bools, is_dry: Bools) -> Bools:
        """Return which nodes have an open path from a source. No path leaves an `is_dry` node."""
        size, sources = len(self.node_ids), np.flatnonzero(is_source)
        forward, back = self.ends[is_open], self.ends[is_open & is_two_way, ::-1]
        edges = np.concatenate([forward, back])
        edges = edges[~is_dry[edges[:, 0]]]
        starts = np.append(edges[:, 0], np.full(len(sources), size))
        ends = np.append(edges[:, 1], sources)
        graph = sparse.csr_array((np.ones(len(starts)), (starts, ends)), (size + 1, size + 1))
        reached = np.zeros(size + 1, bool)
        reached[csgraph.breadth_first_order(graph, size, return_predecessors=False)] = True
        return reached[:size]


def components(ends: Ints, size: int) -> Ints:
    """Label each of `size` vertices with its connected component, given the edges' `ends`."""
    graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), (size, size))
    labels: Ints = csgraph.connected_components(graph, directed=False)[1]
    return labels


def node_table(project: EpanetProject, network: Network) -> Columns:
    def place(node: int) -> list[float]:
        try:
            return list(en.getcoord(project.handle, node + 1))
        except Exception:  # the node has no coordinates
            return [np.nan, np.nan]

    def base_demand(node: int) -> float:
        categories = range(1, en.getnumdemands(project.handle, node + 1) + 1)
        return float(sum(en.getbasedemand(project.handle, node + 1, n) for n in categories))

    nodes, is_tank = range(len(network.node_ids)), network.node_kinds == en.TANK
    places = np.array([place(node) for node in nodes])
    x, y = np.where(np.isfinite(places), places, np.nan).T
    return {
        "node_id": np.array(network.node_ids, object),
        "kind": np.array(NODE_KINDS, object)[network.node_kinds],
        "elevation_m": project.nodes(en.ELEVATION) * project.metres,
        "base_demand_lps": np.array([base_demand(node) for node in nodes]) * project.lps,
        "volume_m3": np.where(is_tank, project.nodes(en.MAXVOLUME) * project.metres**3, np.nan),
        "x": x,
        "y": y,
    }


def link_table(project: EpanetProject, network: Network) -> Columns:
    is_pipe, ids = network.is_pipe, np.array(network.node_ids, object)
    diameter = project.links(en.DIAMETER) * project.millimetres
    return {
        "link_id": np.array(network.link_ids, object),
        "kind": np.array(LINK_KINDS, object)[network.link_kinds],
        "from_node_id": ids[network.ends[:, 0]],
        "to_node_id": ids[network.ends[:, 1]],
        "length_m": np.where(is_pipe, project.links(en.LENGTH) * project.metres, np.nan),
        "diameter_mm": np.where(network.link_kinds == en.PUMP, np.nan, diameter),
        "roughness": np.where(
            is_pipe, project.links(en.ROUGHNESS) * project.roughness_unit, np.nan
        ),
    }
