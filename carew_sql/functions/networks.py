"""Reading a hydraulic model, and looking at it."""

from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError
from carew_udfs.hydraulics.network import Network, link_table, node_table

from carew_sql.functions import Result
from carew_sql.saved_network import network_row, project_of
from carew_sql.sweeps import Hydraulics

__all__ = ["network_links", "network_nodes", "read_epanet", "snapshot_links", "snapshot_nodes"]


def read_epanet(
    path: str, contents: list[bytes] | None = None, encoding: str | None = None
) -> Result:
    if contents is None or len(contents) > 1:
        found = "no file" if contents is None else f"{len(contents)} files"
        raise InputError(f"{path} matches {found}. Give the path of one EPANET input file.")
    name = path.replace("\\", "/").rpartition("/")[2]
    return [network_row(name, contents[0], encoding)]


def network_nodes(network: pa.Table) -> Result:
    with project_of(network) as project:
        return node_table(project, Network.of(project))


def network_links(network: pa.Table) -> Result:
    with project_of(network) as project:
        return link_table(project, Network.of(project))


def snapshot_nodes(**arguments: Any) -> Result:
    with Hydraulics(**arguments).solver() as solver:
        return {
            "node_id": solver.network.node_ids,
            "at_hour": solver.snapshot.seconds / 3600,
            "head_m": solver.intact.pressure_m + solver.elevation_m,
            "pressure_m": solver.intact.pressure_m,
            "demand_lps": solver.demand_lps,
            "delivered_lps": solver.intact.delivered_lps,
            "is_cut_off": solver.intact.is_cut_off,
        }


def snapshot_links(**arguments: Any) -> Result:
    with Hydraulics(**arguments).solver() as solver:
        hour = solver.snapshot.seconds / 3600
        return {"link_id": solver.network.link_ids, "at_hour": hour, **solver.intact_links()}
