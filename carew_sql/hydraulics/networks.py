"""Implements the SQL functions that read, adjust and inspect a hydraulic model."""

from dataclasses import replace

import numpy as np
from carew_udfs.arrays import Bools
from carew_udfs.errors import InputError, require
from carew_udfs.hydraulics.epanet_solver import EpanetSolver
from carew_udfs.hydraulics.network import Network, link_table, node_table
from carew_udfs.hydraulics.solver import Solutions

from carew_sql.engine.call import Call, Result
from carew_sql.engine.user_tables import UserTable
from carew_sql.hydraulics.network_tables import positions, rows_of
from carew_sql.hydraulics.saved_network import network_row, row_of, source_of
from carew_sql.hydraulics.sweeps import network_of, setup_of


def read_epanet(call: Call) -> Result:
    if call.contents is None or len(call.contents) > 1:
        found = "no file" if call.contents is None else f"{len(call.contents)} files"
        raise InputError(f"{call.path} matches {found}. Give the path of one EPANET input file.")
    name = call.path.replace("\\", "/").rpartition("/")[2]
    return [network_row(name, call.contents[0], call.encoding)]


def adjust_network(call: Call) -> Result:
    source, (model, _) = source_of(call.network), network_of(call)
    nodes = list(model.node_names(np.flatnonzero(model.is_junction)))
    factors = np.full(len(nodes), call.demand_factor)
    if call.demands is not None:
        table = UserTable("demands", call.demands)
        factors[rows_of(table, "node_id", nodes, "junction")] = table.amounts("demand_factor")
    factors *= [source.demand_factors.get(node, 1) for node in nodes]
    changed = dict(source.roughness)
    if call.roughness is not None:
        table = UserTable("roughness", call.roughness)
        pipes = model.link_names(np.flatnonzero(model.is_pipe))
        values = table.amounts("roughness")
        require(bool(values.all()), "roughness", "a table in which every roughness is above 0")
        changed |= zip(
            pipes[rows_of(table, "link_id", list(pipes), "pipe")], values.tolist(), strict=True
        )
    grown = {
        node: factor for node, factor in zip(nodes, factors.tolist(), strict=True) if factor != 1
    }
    notes = UserTable("network", call.network).text("notes")[0].as_py()
    return [row_of(replace(source, demand_factors=grown, roughness=changed), notes)]


def network_nodes(call: Call) -> Result:
    with source_of(call.network).project() as project:
        return node_table(project, Network.of(project))


def network_links(call: Call) -> Result:
    return network_of(call)[1]


def solved_state(solver: EpanetSolver, closed: list[str]) -> tuple[Solutions, Bools]:
    """Solve the network with these links closed.

    Return the solution and which links are open, or raise an InputError if EPANET does not
    converge.
    """
    links = np.unique(positions(closed, solver.snapshot.network.link_ids, "link"))
    found, is_open = solver.state(links.tolist())
    if not found.converged[0]:
        raise InputError(
            f"EPANET cannot balance the network with {', '.join(closed)} closed, so the impact is "
            "unknown. Try another at_hour."
        )
    return found, is_open


def snapshot_nodes(call: Call) -> Result:
    with setup_of(call).reference() as solver:
        snapshot, (found, _) = solver.snapshot, solved_state(solver, call.closed or [])
    return {
        "node_id": snapshot.network.node_ids,
        "at_hour": snapshot.seconds / 3600,
        "head_m": found.pressure_m[0] + snapshot.elevation_m,
        "pressure_m": found.pressure_m[0],
        "demand_lps": snapshot.loads.demand_lps,
        "delivered_lps": found.delivered_lps[0],
        "is_cut_off": found.is_cut_off[0],
    }


def snapshot_links(call: Call) -> Result:
    with setup_of(call).reference() as solver:
        network = solver.snapshot.network
        area_m2 = np.pi * link_table(solver.project, network)["diameter_mm"] ** 2 / 4e6
        found, is_open = solved_state(solver, call.closed or [])
    return {
        "link_id": network.link_ids,
        "at_hour": solver.snapshot.seconds / 3600,
        "flow_lps": found.flow_lps[0],
        "velocity_m_s": np.abs(found.flow_lps[0]) / 1000 / area_m2,
        "is_open": is_open,
    }
