"""Failnet's "elevated nodes": water does not cross a high point at negative pressure.

EPANET lets it, as through a perfect siphon. So the links that leave such a crest are moved behind a
pressure-sustaining valve that is set to 0. Its loss is the paper's fictive head loss, and it shuts
if even standing water does not reach the crest.
"""

from contextlib import ExitStack

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.hydraulics.network import Network
from carew_udfs.hydraulics.project import EpanetProject
from carew_udfs.hydraulics.snapshot import Snapshot

SUCTION_M, CROSSING_LPS = -0.01, 1e-3
MOST_CRESTS = 50


def crossings(network: Network, pressure_m: Floats, flow_lps: Floats) -> tuple[Ints, Bools]:
    """Return each link's upstream node, and whether the link draws from a junction at negative
    pressure.

    Pumps are exempt, as they may draw under suction. The last axis of the arguments is the nodes or
    the links.
    """
    upstream = np.where(flow_lps > 0, network.ends[:, 0], network.ends[:, 1])
    is_sucked = np.take_along_axis((pressure_m < SUCTION_M) & network.is_junction, upstream, -1)
    return upstream, is_sucked & (np.abs(flow_lps) > CROSSING_LPS) & (network.link_kinds != en.PUMP)


class Crests:
    """The pressure-sustaining valves added at high points for one scenario. Closing the `changes`
    stack removes them.
    """

    def __init__(self, project: EpanetProject, snapshot: Snapshot, changes: ExitStack) -> None:
        self.project, self.snapshot, self.changes = project, snapshot, changes
        self.throttled: list[int] = []

    def nodes(self, code: int) -> Floats:
        """Return an EPANET node property for the model's own nodes, without the added ones."""
        values, first = self.project.nodes(code), int(self.snapshot.network.is_junction.sum())
        return np.delete(values, slice(first, first + len(self.throttled)))

    def flows(self) -> Floats:
        return self.project.links(en.FLOW)[: len(self.snapshot.is_shut)]

    def worst(self, is_cut_off: Bools) -> tuple[int, list[int]] | None:
        """Return the crossed high point with the lowest pressure, and the links that leave it."""
        pressure = self.nodes(en.HEAD) * self.project.metres - self.snapshot.elevation_m
        pressure[is_cut_off] = pressure[self.throttled] = 0
        upstream, crosses = crossings(
            self.snapshot.network, pressure, self.flows() * self.project.lps
        )
        if not crosses.any():
            return None
        crest = int(upstream[crosses][np.argmin(pressure[upstream[crosses]])])
        return crest, np.flatnonzero(crosses & (upstream == crest)).tolist()

    def throttle(self, crest: int, links: list[int]) -> bool:
        """Insert a PSV set to 0 between the crest and these links, and return whether that worked.

        It fails after `MOST_CRESTS` valves, and beside a PRV, PSV or FCV, where EPANET restricts
        it.
        """
        project, network = self.project, self.snapshot.network
        beside = network.link_kinds[(network.ends == crest).any(axis=1)]
        if len(self.throttled) == MOST_CRESTS or np.isin(beside, (en.PRV, en.PSV, en.FCV)).any():
            return False
        with project.restructuring():
            behind = project.add_junction(self.snapshot.elevation_m[crest] / project.metres)
            for link in links:
                project.move_end(link + 1, crest + 1, behind)
            valve = project.add_wide_link(en.PSV, crest + 1, behind)
            en.setlinkvalue(project.handle, valve, en.INITSETTING, 0)
        self.throttled.append(crest)
        self.changes.callback(self._restore, crest, links, behind, valve)
        return True

    def _restore(self, crest: int, links: list[int], behind: int, valve: int) -> None:
        with self.project.restructuring():
            en.deletelink(self.project.handle, valve, en.UNCONDITIONAL)
            for link in links:
                self.project.move_end(link + 1, behind, crest + 1)
            en.deletenode(self.project.handle, behind, en.UNCONDITIONAL)
