"""What a closure, or a shut-off for a repair, does to supply."""

from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from carew_udfs.errors import InputError
from carew_udfs.hydraulics.criticality import criticality
from carew_udfs.hydraulics.network import LINK_KINDS, Network
from carew_udfs.hydraulics.segments import Segments, own_valves
from pydantic import BeforeValidator

from carew_sql.arguments import listed
from carew_sql.functions import Result
from carew_sql.saved_network import project_of
from carew_sql.sweeps import Hydraulics, positions, progress
from carew_sql.tables import UserTable

__all__ = [
    "closure_impact",
    "link_criticality",
    "segment_criticality",
    "segment_valves",
    "valve_segments",
]

Ids = Annotated[list[str], BeforeValidator(lambda value: [str(one) for one in listed(value)])]
NOTICEABLE_M, NOTICEABLE_LPS = 0.01, 1e-4


def link_criticality(links: Ids | None = None, **arguments: Any) -> Result:
    with Hydraulics(**arguments).solver() as solver:
        ids = solver.network.link_ids
        chosen = list(range(len(ids))) if links is None else positions(links, ids, "link")
        with progress(len(chosen)) as advance:
            table = criticality(solver, [[link] for link in chosen], advance)
        kinds = [LINK_KINDS[kind] for kind in solver.network.link_kinds[chosen]]
        return {**table, "link_id": [ids[link] for link in chosen], "kind": kinds}


def closure_impact(links: Ids, **arguments: Any) -> Result:
    with Hydraulics(**arguments).solver() as solver:
        closed = sorted(set(positions(links, solver.network.link_ids, "link")))
        [found], intact = solver.solve([closed]), solver.intact
    if not found.converged:
        raise InputError(
            f"EPANET cannot balance the network with {', '.join(links)} closed, so the impact is "
            "unknown. Try another at_hour."
        )
    is_affected = np.abs(found.pressure_m - intact.pressure_m) > NOTICEABLE_M
    is_affected |= np.abs(found.delivered_lps - intact.delivered_lps) > NOTICEABLE_LPS
    is_affected |= found.is_cut_off & ~intact.is_cut_off
    table = {
        "node_id": np.array(solver.network.node_ids, object),
        "intact_pressure_m": intact.pressure_m,
        "pressure_m": found.pressure_m,
        "intact_delivered_lps": intact.delivered_lps,
        "delivered_lps": found.delivered_lps,
        "is_cut_off": found.is_cut_off,
    }
    return {name: column[is_affected] for name, column in table.items()}


def _segments(network: Network, valves: pa.Table | None) -> Segments:
    if valves is None:
        if not len(own := own_valves(network)):
            raise InputError(
                "The model has no valves of its own. Pass a table of link_id and node_id as valves."
            )
        return Segments.of(network, own)
    table = UserTable("valves", valves)
    links = positions(table.ids("link_id").to_pylist(), network.link_ids, "link")
    nodes = positions(table.ids("node_id").to_pylist(), network.node_ids, "node")
    for link, node in zip(links, nodes, strict=True):
        if node not in network.ends[link]:
            ends = " and ".join(network.node_ids[end] for end in network.ends[link])
            raise InputError(
                f"A valve on link {network.link_ids[link]} is next to node "
                f"{network.node_ids[node]}, but that link joins {ends}. Correct its node_id."
            )
    return Segments.of(network, np.unique(np.array([links, nodes], np.int64).T, axis=0))


def valve_segments(network: pa.Table, valves: pa.Table | None) -> Result:
    with project_of(network) as project:
        model = Network.of(project)
    segments = _segments(model, valves)
    return {
        "segment_id": np.append(segments.of_link, segments.of_node) + 1,
        "link_id": [*model.link_ids, *[None] * len(model.node_ids)],
        "node_id": [*[None] * len(model.link_ids), *model.node_ids],
    }


def segment_valves(network: pa.Table, valves: pa.Table | None) -> Result:
    with project_of(network) as project:
        model = Network.of(project)
    segments = _segments(model, valves)
    segment, valve = segments.boundaries()
    order = np.lexsort([valve, segment])
    return {
        "segment_id": segment[order] + 1,
        "link_id": [model.link_ids[link] for link in segments.valves[valve[order], 0]],
        "node_id": [model.node_ids[node] for node in segments.valves[valve[order], 1]],
    }


def segment_criticality(valves: pa.Table | None, **arguments: Any) -> Result:
    with Hydraulics(**arguments).solver() as solver:
        segments = _segments(solver.network, valves)
        with progress(segments.count) as advance:
            table = criticality(solver, segments.scenarios(), advance)
    is_served = solver.is_junction & ~solver.intact.is_cut_off
    inside = np.bincount(
        segments.of_node[is_served & (solver.demand_lps >= 0)], minlength=segments.count
    )
    return {
        **table,
        "segment_id": np.arange(segments.count) + 1,
        "link_count": np.bincount(segments.of_link, minlength=segments.count),
        "valve_count": np.bincount(segments.boundaries()[0], minlength=segments.count),
        "downstream_nodes": np.maximum(table["isolated_nodes"] - inside, 0),
    }
