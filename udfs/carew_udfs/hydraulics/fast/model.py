"""Convert a network snapshot to the arrays on which the compiled solver works."""

from dataclasses import dataclass

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Floats
from carew_udfs.hydraulics.demand import Demand
from carew_udfs.hydraulics.fast.equations import Equations
from carew_udfs.hydraulics.fast.factor import Linear, Structure, structure_of
from carew_udfs.hydraulics.fast.losses import BREAKER, CURVE
from carew_udfs.hydraulics.fast.newton import Work, draw_all
from carew_udfs.hydraulics.fast.reach import PASSES_BACKWARD, PASSES_FORWARD, Reach
from carew_udfs.hydraulics.fast.tangents import Ranges, System
from carew_udfs.hydraulics.project import EpanetProject
from carew_udfs.hydraulics.snapshot import Loads, Snapshot


@dataclass(frozen=True)
class Model:
    """A snapshot with its hydraulic equations, sparsity structure and intact connectivity."""

    snapshot: Snapshot
    demand: Demand
    equations: Equations
    structure: Structure
    reach: Reach  # of the intact network

    @classmethod
    def of(cls, project: EpanetProject, snapshot: Snapshot, demand: Demand) -> "Model":
        equations, network = Equations.of(project, snapshot), snapshot.network
        nodes, links = len(network.node_ids), len(network.link_ids)
        extra = len(equations.ground_m)
        structure = structure_of(equations.ends, int(network.is_junction.sum()), nodes + extra)
        passes = np.zeros(links + extra, np.uint8)
        start_empty, end_empty = snapshot.is_empty[network.ends.T]
        passes[:links] = ~snapshot.is_shut * (
            PASSES_FORWARD * ~start_empty + PASSES_BACKWARD * (snapshot.is_two_way & ~end_empty)
        )
        is_source = np.zeros(nodes + extra, bool)
        is_stored = ~network.is_junction & ~snapshot.is_empty
        is_source[structure.place_of_node[:nodes]] = is_stored | (snapshot.loads.demand_lps < 0)
        return cls(snapshot, demand, equations, structure, Reach.of(structure, passes, is_source))

    def placed(self, by_node: Floats, beyond: Floats | float = 0) -> Floats:
        """Reorder values from node order to elimination order. The emitters' virtual nodes get the
        value `beyond`.
        """
        values = np.empty(len(self.structure.place_of_node))
        values[self.structure.place_of_node[: len(by_node)]] = by_node
        values[len(by_node) :] = beyond
        return values

    def system(self, loads: Loads) -> System:
        """Return the solver's constant inputs for these demands and roughnesses."""
        laws = self.equations.laws(loads.roughness)
        regulation = self.equations.regulation
        demand = self.demand
        dry = self.snapshot.elevation_m + demand.minimum_pressure_m
        return System(
            laws,
            regulation,
            np.flatnonzero((regulation.kind > 0) | np.isin(laws.form, (CURVE, BREAKER))),
            self.placed(loads.demand_lps),
            self.placed(np.where((loads.demand_lps > 0) & (not demand.is_fixed), dry, -np.inf)),
            float(demand.required_pressure_m - demand.minimum_pressure_m),
        )

    def drawn(self, system: System, loads: Loads, pressure_m: Floats, flow_lps: Floats) -> Work:
        """Return the solver's state with the system linearised at these pressures and flows."""
        snapshot, equations, structure = self.snapshot, self.equations, self.structure
        pressure = np.where(snapshot.network.is_junction, np.nan_to_num(pressure_m), loads.level_m)
        work = Work(Linear.blank(structure), Ranges.blank(structure), self.reach)
        work.linear.heads[:] = self.placed(snapshot.elevation_m + pressure, equations.ground_m)
        emitters, laws = slice(len(flow_lps), None), system.laws
        emitted = pressure[equations.ends[emitters, 0]].clip(0) / laws.resistance[emitters]
        flows = np.append(flow_lps, emitted ** (1 / laws.exponent[emitters]))
        draw_all(system, structure, work, equations.is_shut, flows)
        return work


def has_leakage(project: EpanetProject) -> bool:
    """Return whether any pipe uses EPANET's leakage model, which the fast solver lacks."""
    return bool((project.links(en.LEAK_AREA) + project.links(en.LEAK_EXPAN)).any())
