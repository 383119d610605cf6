"""Reading a hydraulic model, and looking at it."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from carew_udfs.errors import InputError, require
from carew_udfs.hydraulics.network import Network, link_table, node_table
from pydantic import Field

from carew_sql.functions import Result
from carew_sql.network_tables import rows_of
from carew_sql.saved_network import network_row, row_of, source_of
from carew_sql.sweeps import Hydraulics
from carew_sql.tables import UserTable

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
        table, pipes = (
            UserTable("roughness", roughness),
            model.link_names(np.flatnonzero(model.is_pipe)),
        )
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


def snapshot_nodes(**arguments: Any) -> Result:
    with Hydraulics(**arguments).setup().reference() as solver:
        snapshot, intact = solver.snapshot, solver.intact
    return {
        "node_id": snapshot.network.node_ids,
        "at_hour": snapshot.seconds / 3600,
        "head_m": intact.pressure_m[0] + snapshot.elevation_m,
        "pressure_m": intact.pressure_m[0],
        "demand_lps": snapshot.loads.demand_lps,
        "delivered_lps": intact.delivered_lps[0],
        "is_cut_off": intact.is_cut_off[0],
    }


def snapshot_links(**arguments: Any) -> Result:
    with Hydraulics(**arguments).setup().reference() as solver:
        network, [flow] = solver.snapshot.network, solver.intact.flow_lps
        area_m2 = np.pi * link_table(solver.project, network)["diameter_mm"] ** 2 / 4e6
    return {
        "link_id": network.link_ids,
        "at_hour": solver.snapshot.seconds / 3600,
        "flow_lps": flow,
        "velocity_m_s": np.abs(flow) / 1000 / area_m2,
        "is_open": solver.is_open,
    }
