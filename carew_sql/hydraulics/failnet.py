"""Implements Failnet-Reliab, and lists the outages that all the reliability methods start from."""

import numpy as np
from carew_udfs.hydraulics.criticality import engines
from carew_udfs.hydraulics.failnet import changed_rates, satisfaction
from carew_udfs.hydraulics.network import LINK_KINDS

from carew_sql.engine.call import Call, Result
from carew_sql.hydraulics.network_tables import positions, shares_of, weights_of
from carew_sql.hydraulics.repair_tables import repairs_of
from carew_sql.hydraulics.sweeps import network_of, sweep_of


def link_outages(call: Call) -> Result:
    (repairs, is_assumed), (network, _) = repairs_of(call), network_of(call)
    return {
        "link_id": network.link_ids,
        "kind": [LINK_KINDS[kind] for kind in network.link_kinds],
        "failures_per_year": repairs.failures_per_year,
        "is_rate_assumed": is_assumed,
        "repair_hours": repairs.mean_hours,
        "repair_p99_hours": repairs.p99_hours,
        "unavailability": repairs.unavailability,
    }


def _nodes_and_links(call: Call) -> tuple[Result, Result]:
    repairs, is_assumed = repairs_of(call)
    with sweep_of(call) as sweep:
        network, demand = sweep.snapshot.network, sweep.snapshot.loads.demand_lps
        weights = weights_of(call.node_weights, network)
        found = satisfaction(sweep, repairs.odds, shares_of(weights * demand.clip(0)))
    nodes = {
        "node_id": network.node_names(found.nodes),
        "demand_lps": demand[found.nodes],
        "weight": weights[found.nodes],
        "intact_sr": found.intact_sr,
        "srn": found.srn,
        "worst_sr": found.worst_sr,
        "worst_link_id": network.link_names(found.worst_link),
        "gsr": found.gsr_by_nodes,
        "unknown_link_count": int(np.isnan(found.srp).sum()),
    }
    links = {
        "link_id": network.link_ids,
        "state_probability": found.state_probability,
        "srp": found.srp,
        "intact_srp": found.intact_srp,
        "gsr": found.gsr_by_links,
        "is_rate_assumed": is_assumed,
        "converged": ~np.isnan(found.srp),
        "engine": engines(found.is_fast),
    }
    return nodes, links


def failnet_nodes(call: Call) -> Result:
    return _nodes_and_links(call)[0]


def failnet_links(call: Call) -> Result:
    return _nodes_and_links(call)[1]


def failnet_satisfaction(call: Call) -> Result:
    with sweep_of(call) as sweep:
        network = sweep.snapshot.network
        link, node, rate, intact = changed_rates(
            sweep, positions(call.links, network.link_ids, "link")
        )
    return {
        "link_id": network.link_names(link),
        "node_id": network.node_names(node),
        "sr": rate,
        "intact_sr": intact,
    }
