"""Computes what closing a link, or shutting off a valve segment for a repair, does to supply."""

from functools import partial

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Bools, Floats
from carew_udfs.errors import InputError, require
from carew_udfs.hydraulics import relnet
from carew_udfs.hydraulics.controls import always_shut
from carew_udfs.hydraulics.criticality import Supply, criticality, delivered
from carew_udfs.hydraulics.network import LINK_KINDS, Network
from carew_udfs.hydraulics.segments import Segments, own_valves
from carew_udfs.hydraulics.sweep import Sweep

from carew_sql.engine.call import Call, Result
from carew_sql.engine.user_tables import UserTable
from carew_sql.hydraulics.network_tables import ids_of, positions, pressures_of
from carew_sql.hydraulics.networks import solved_state
from carew_sql.hydraulics.saved_network import source_of
from carew_sql.hydraulics.sweeps import FIXED_DEMAND, setup_of, sweep_of

NOTICEABLE_M, NOTICEABLE_LPS = 0.01, 1e-4


def _by_link(
    sweep: Sweep, links: list[str] | None, supply: Supply, required_m: Floats | None = None
) -> Result:
    network = sweep.snapshot.network
    chosen = positions(links, network.link_ids, "link")
    return criticality(sweep, chosen[:, None].tolist(), supply, required_m) | {
        "link_id": network.link_names(chosen),
        "kind": np.array(LINK_KINDS)[network.link_kinds[chosen]],
    }


def link_criticality(call: Call) -> Result:
    with sweep_of(call) as sweep:
        return _by_link(sweep, call.links, delivered)


def relnet_criticality(call: Call) -> Result:
    usual = call.given("minimum_pressure_m", "required_pressure_m")
    with sweep_of(call, FIXED_DEMAND) as sweep:
        low, high = pressures_of(call.node_pressures, sweep.snapshot.network, **usual)
        require(bool(all(high >= low)), "required_pressure_m", "at least minimum_pressure_m")
        return _by_link(sweep, call.links, partial(relnet.supply, low, high), high)


def closure_impact(call: Call) -> Result:
    with setup_of(call).reference() as solver:
        network, intact = solver.snapshot.network, solver.intact
        found, _ = solved_state(solver, call.links)
    is_affected = np.abs(found.pressure_m - intact.pressure_m) > NOTICEABLE_M
    is_affected |= np.abs(found.delivered_lps - intact.delivered_lps) > NOTICEABLE_LPS
    is_affected |= found.is_cut_off & ~intact.is_cut_off
    return {
        "node_id": network.node_names(np.flatnonzero(is_affected)),
        "intact_pressure_m": intact.pressure_m[is_affected],
        "pressure_m": found.pressure_m[is_affected],
        "intact_delivered_lps": intact.delivered_lps[is_affected],
        "delivered_lps": found.delivered_lps[is_affected],
        "is_cut_off": found.is_cut_off[is_affected],
    }


def _segments(network: Network, is_always_shut: Bools, valves: pa.Table | None) -> Segments:
    if valves is None:
        if not len(own := own_valves(network)):
            raise InputError(
                "The model has no valves of its own. Pass a table of link_id and node_id as valves."
            )
        return Segments.of(network, own, is_always_shut)
    table = UserTable("valves", valves)
    links = positions(ids_of(table, "link_id"), network.link_ids, "link")
    nodes = positions(ids_of(table, "node_id"), network.node_ids, "node")
    for link, node in zip(links, nodes, strict=True):
        if node not in network.ends[link]:
            ends = " and ".join(network.node_ids[end] for end in network.ends[link])
            raise InputError(
                f"A valve on link {network.link_ids[link]} is next to node "
                f"{network.node_ids[node]}, but that link joins {ends}. Correct its node_id."
            )
    listed = np.unique(np.array([links, nodes], np.int64).T, axis=0)
    return Segments.of(network, listed, is_always_shut)


def valve_segments(call: Call) -> Result:
    with source_of(call.network).project() as project:
        model = Network.of(project)
        segments = _segments(model, always_shut(project), call.valves)
    return {
        "segment_id": np.append(segments.of_link, segments.of_node) + 1,
        "link_id": [*model.link_ids, *[None] * len(model.node_ids)],
        "node_id": [*[None] * len(model.link_ids), *model.node_ids],
    }


def segment_valves(call: Call) -> Result:
    with source_of(call.network).project() as project:
        model = Network.of(project)
        segments = _segments(model, always_shut(project), call.valves)
    segment, valve = segments.boundaries()
    order = np.lexsort([valve, segment])
    return {
        "segment_id": segment[order] + 1,
        "link_id": [model.link_ids[link] for link in segments.valves[valve[order], 0]],
        "node_id": [model.node_ids[node] for node in segments.valves[valve[order], 1]],
    }


def segment_criticality(call: Call) -> Result:
    with sweep_of(call) as sweep:
        segments = _segments(sweep.snapshot.network, sweep.snapshot.is_always_shut, call.valves)
        table = criticality(sweep, segments.scenarios())
    snapshot = sweep.snapshot
    is_served = snapshot.network.is_junction & ~sweep.solver.intact.is_cut_off[0]
    is_served &= snapshot.loads.demand_lps >= 0
    inside = np.bincount(segments.of_node[is_served], minlength=segments.count)
    return {
        **table,
        "segment_id": np.arange(segments.count) + 1,
        "link_count": np.bincount(segments.of_link, minlength=segments.count),
        "valve_count": np.bincount(segments.boundaries()[0], minlength=segments.count),
        "downstream_nodes": np.maximum(table["isolated_nodes"] - inside, 0),
    }
