"""Failnet-Reliab, and the outages that all the reliability methods start from."""

from typing import Any

import numpy as np
from carew_udfs.hydraulics.criticality import engines
from carew_udfs.hydraulics.failnet import changed_rates, satisfaction
from carew_udfs.hydraulics.network import LINK_KINDS, Network

from carew_sql.engine.argument_checks import Ids
from carew_sql.engine.results import Result
from carew_sql.hydraulics.network_tables import Outages, positions, shares_of, weights_of
from carew_sql.hydraulics.saved_network import source_of
from carew_sql.hydraulics.sweeps import Hydraulics

__all__ = ["failnet_links", "failnet_nodes", "failnet_satisfaction", "link_outages"]


def link_outages(**arguments: Any) -> Result:
    outages = Outages(**arguments)
    repairs, is_assumed = outages.repairs()
    with source_of(outages.network).project() as project:
        network = Network.of(project)
    return {
        "link_id": network.link_ids,
        "kind": [LINK_KINDS[kind] for kind in network.link_kinds],
        "failures_per_year": repairs.failures_per_year,
        "is_rate_assumed": is_assumed,
        "repair_hours": repairs.mean_hours,
        "repair_p99_hours": repairs.p99_hours,
        "unavailability": repairs.unavailability,
    }


def _both(arguments: dict[str, Any]) -> tuple[Result, Result]:
    outages = Outages(**arguments)
    repairs, is_assumed = outages.repairs()
    with outages.sweep() as sweep:
        network, demand = sweep.snapshot.network, sweep.snapshot.loads.demand_lps
        weights = weights_of(outages.node_weights, network)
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


def failnet_nodes(**arguments: Any) -> Result:
    return _both(arguments)[0]


def failnet_links(**arguments: Any) -> Result:
    return _both(arguments)[1]


def failnet_satisfaction(links: Ids | None = None, **arguments: Any) -> Result:
    with Hydraulics(**arguments).sweep() as sweep:
        network = sweep.snapshot.network
        link, node, rate, intact = changed_rates(sweep, positions(links, network.link_ids, "link"))
    return {
        "link_id": network.link_names(link),
        "node_id": network.node_names(node),
        "sr": rate,
        "intact_sr": intact,
    }
