"""Reading a hydraulic model, and looking at it."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Bools
from carew_udfs.errors import InputError, require
from carew_udfs.hydraulics.epanet_solver import EpanetSolver
from carew_udfs.hydraulics.network import Network, link_table, node_table
from carew_udfs.hydraulics.solver import Solutions
from pydantic import Field

from carew_sql.engine.argument_checks import Ids
from carew_sql.engine.results import Result
from carew_sql.engine.user_tables import UserTable
from carew_sql.hydraulics.network_tables import positions, rows_of
from carew_sql.hydraulics.saved_network import network_row, row_of, source_of
from carew_sql.hydraulics.sweeps import Hydraulics

__all__ = [
    "adjust_network",
    "network_links",
    "network_nodes",
    "read_epanet",
    "snapshot_links",
    "snapshot_nodes",
]


def read_epanet(
    path: str, contents: list[bytes] | None = None, encoding: str | None = None
) -> Result:
    if contents is None or len(contents) > 1:
        found = "no file" if contents is None else f"{len(contents)} files"
        raise InputError(f"{path} matches {found}. Give the path of one EPANET input file.")
    name = path.replace("\\", "/").rpartition("/")[2]
    return [network_row(name, contents[0], encoding)]


def adjust_network(
    network: pa.Table,
    demand_factor: Annotated[float, Field(ge=0, le=1000)],
    demands: pa.Table | None,
    roughness: pa.Table | None,
) -> Result:
    source = source_of(network)
    with source.project() as project:
        model = Network.of(project)
    nodes = list(model.node_names(np.flatnonzero(model.is_junction)))
    factors = np.full(len(nodes), demand_factor)
    if demands is not None:
        table = UserTable("demands", demands)
        factors[rows_of(table, "node_id", nodes, "junction")] = table.amounts("demand_factor")
    factors *= [source.demand_factors.get(node, 1) for node in nodes]
    changed = dict(source.roughness)
    if roughness is not None:
        table = UserTable("roughness", roughness)
        pipes = model.link_names(np.flatnonzero(model.is_pipe))
        values = table.amounts("roughness")
        require(bool(values.all()), "roughness", "a table in which every roughness is above 0")
        changed |= zip(
            pipes[rows_of(table, "link_id", list(pipes), "pipe")], values.tolist(), strict=True
        )
    grown = {
        node: factor for node, factor in zip(nodes, factors.tolist(), strict=True) if factor != 1
    }
    notes = UserTable("network", network).text("notes")[0].as_py()
    return [row_of(replace(source, demand_factors=grown, roughness=changed), notes)]


def network_nodes(network: pa.Table) -> Result:
    with source_of(network).project() as project:
        return node_table(project, Network.of(project))


def network_links(network: pa.Table) -> Result:
    with source_of(network).project() as project:
        return link_table(project, Network.of(project))


def solved_state(solver: EpanetSolver, closed: list[str]) -> tuple[Solutions, Bools]:
    links = np.unique(positions(closed, solver.snapshot.network.link_ids, "link"))
    found, is_open = solver.state(links.tolist())
    if not found.converged[0]:
        raise InputError(
            f"EPANET cannot balance the network with {', '.join(closed)} closed, so the impact is "
            "unknown. Try another at_hour."
        )
    return found, is_open


def snapshot_nodes(closed: Ids | None = None, **arguments: Any) -> Result:
    with Hydraulics(**arguments).setup().reference() as solver:
        snapshot, (found, _) = solver.snapshot, solved_state(solver, closed or [])
    return {
        "node_id": snapshot.network.node_ids,
        "at_hour": snapshot.seconds / 3600,
        "head_m": found.pressure_m[0] + snapshot.elevation_m,
        "pressure_m": found.pressure_m[0],
        "demand_lps": snapshot.loads.demand_lps,
        "delivered_lps": found.delivered_lps[0],
        "is_cut_off": found.is_cut_off[0],
    }


def snapshot_links(closed: Ids | None = None, **arguments: Any) -> Result:
    with Hydraulics(**arguments).setup().reference() as solver:
        network = solver.snapshot.network
        area_m2 = np.pi * link_table(solver.project, network)["diameter_mm"] ** 2 / 4e6
        found, is_open = solved_state(solver, closed or [])
    return {
        "link_id": network.link_ids,
        "at_hour": solver.snapshot.seconds / 3600,
        "flow_lps": found.flow_lps[0],
        "velocity_m_s": np.abs(found.flow_lps[0]) / 1000 / area_m2,
        "is_open": is_open,
    }
