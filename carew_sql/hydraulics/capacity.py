"""Computes capacity reliability by the first-order reliability method (FORM), and what relining
would add to it."""

from functools import partial

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Floats, Ints
from carew_udfs.errors import InputError, require
from carew_udfs.hydraulics import form
from carew_udfs.hydraulics.demand import HIGHEST_M
from carew_udfs.hydraulics.network import Network, link_table
from carew_udfs.hydraulics.sweep import Sweep
from scipy import special

from carew_sql.engine.call import Call, Result
from carew_sql.engine.user_tables import UserTable
from carew_sql.hydraulics.network_tables import (
    junctions,
    pressures_of,
    rows_of,
    shares_of,
    weights_of,
)
from carew_sql.hydraulics.sweeps import FIXED_DEMAND, sweep_of

RELINED_ROUGHNESS = (120, 0.1, 0.011)  # by EPANET's code for the head loss formula
SOLVES_PER_NODE = 10


def _capacity(call: Call, sweep: Sweep) -> form.Capacity:
    require(call.demand_cv + call.roughness_cv > 0, "demand_cv or roughness_cv", "above 0")
    usual = call.given("minimum_pressure_m")
    [minimum] = pressures_of(call.node_pressures, sweep.snapshot.network, **usual)
    return form.Capacity(minimum, call.demand_cv, call.roughness_cv)


def _batches(sweep: Sweep, nodes: Ints) -> list[Ints]:
    return [nodes[rows] for rows in sweep.batches(len(nodes), SOLVES_PER_NODE)]


def capacity_reliability(call: Call) -> Result:
    with sweep_of(call, FIXED_DEMAND) as sweep:
        task = partial(form.betas, _capacity(call, sweep))
        chosen = junctions(call.nodes, sweep.snapshot.network)
        found = [row for batch in sweep.map(task, _batches(sweep, chosen)) for row in batch]
    beta, steps = np.array(found).reshape(-1, 2).T
    pressure = sweep.solver.intact.pressure_m[0, chosen]
    return {
        "node_id": sweep.snapshot.network.node_names(chosen),
        "beta": beta,
        "reliability": special.ndtr(beta),
        # A lower one is that of a fixed demand drawn through a valve that will not pass it.
        "mean_pressure_m": np.where(pressure > -HIGHEST_M, pressure, np.nan),
        "is_beyond_search": np.abs(beta) == form.LARGEST_BETA,
        "converged": ~np.isnan(beta),
        "iterations": steps,
    }


def capacity_sensitivities(call: Call) -> Result:
    with sweep_of(call, FIXED_DEMAND) as sweep:
        network, capacity = sweep.snapshot.network, _capacity(call, sweep)
        point = capacity.design_point(sweep.solver, int(junctions([call.node], network)[0]))
    if np.isnan(point.beta):
        raise InputError(
            f"FORM finds no design point for node {call.node}. Use relnet_nodes for it."
        )
    means, deviations = capacity.means_and_deviations(sweep.snapshot)
    by_mean, by_deviation = form.sensitivities(point, deviations)
    nodes, links = len(network.node_ids), len(network.link_ids)
    table = {
        "variable": np.repeat(["demand_lps", "roughness"], [nodes, links]),
        "node_id": np.array([*network.node_ids, *[None] * links]),
        "link_id": np.array([*[None] * nodes, *network.link_ids]),
        "mean": means,
        "std_dev": deviations,
        "design_value": means + deviations * point.beta * point.alpha,
        "variance_share": point.alpha**2,
        "beta_per_mean": by_mean,
        "beta_per_std_dev": by_deviation,
    }
    return {name: column[deviations > 0] for name, column in table.items()}


def _candidates(costs: pa.Table | None, network: Network, length_m: Floats) -> tuple[Ints, Floats]:
    """The pipes that may be relined, and the cost of each."""
    pipes = np.flatnonzero(network.is_pipe)
    if costs is None:
        return pipes, length_m[pipes]
    table = UserTable("costs", costs)
    pipes = pipes[rows_of(table, "link_id", list(network.link_names(pipes)), "pipe")]
    cost = table.amounts("cost_per_m") * length_m[pipes]
    require(bool(cost.all()), "costs", "a table in which every cost_per_m is above 0")
    return pipes, cost


def relining_benefits(call: Call) -> Result:
    require(call.roughness_cv > 0, "roughness_cv", "above 0")
    with sweep_of(call, FIXED_DEMAND) as sweep:
        network, demand = sweep.snapshot.network, sweep.snapshot.loads.demand_lps.clip(0)
        with sweep.setup.source.project() as project:
            pipes, cost = _candidates(call.costs, network, link_table(project, network)["length_m"])
            roughness = call.relined_roughness or RELINED_ROUGHNESS[project.formula]
        is_chosen = np.isin(np.arange(len(demand)), junctions(call.nodes, network))
        weights = weights_of(call.node_weights, network) * is_chosen
        weights = shares_of(
            weights * demand if (weights * demand).any() or not call.nodes else weights
        )
        chosen, betas, gains = np.flatnonzero(weights), [], np.zeros(len(network.link_ids))
        task = partial(
            form.relining_gains, _capacity(call, sweep), roughness, call.relined_cv, weights
        )
        for own_betas, own_gains in sweep.map(task, _batches(sweep, chosen)):
            betas.append(own_betas)
            gains += own_gains
    beta = np.concatenate(betas)
    known, is_known = weights[chosen[~np.isnan(beta)]], ~np.isnan(beta)
    if not is_known.any():
        raise InputError("FORM finds no design point for these nodes. Use relnet_links for them.")
    overall = form.overall_beta(beta[is_known], known / known.sum())
    gains = gains[pipes] / known.sum()
    per_cost = gains / form.density(overall) / cost
    return {
        "link_id": network.link_names(pipes),
        "delta_beta": per_cost * cost,
        "delta_reliability": gains,
        "cost": cost,
        "delta_beta_per_cost": per_cost,
        "benefit_rank": np.argsort(np.argsort(-per_cost, kind="stable")) + 1,
        "beta": overall,
        "unknown_node_count": int((~is_known).sum()),
    }
