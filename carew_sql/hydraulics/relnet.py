"""Implements the SQL functions of RelNet, which estimates reliability by Monte Carlo simulation."""

from typing import Any

import numpy as np
from carew_udfs.arrays import MISSING, Floats
from carew_udfs.hydraulics.relnet import Chance, link_impacts, mean_and_error, simulated_pressures
from carew_udfs.hydraulics.snapshot import Snapshot
from numpy.typing import NDArray

from carew_sql.engine.call import Call, Result
from carew_sql.engine.user_tables import UserTable
from carew_sql.hydraulics.network_tables import (
    junctions,
    positions,
    pressures_of,
    rows_of,
    shares_of,
    weights_of,
)
from carew_sql.hydraulics.repair_tables import repairs_of
from carew_sql.hydraulics.sweeps import FIXED_DEMAND, sweep_of


def _required_m(call: Call, snapshot: Snapshot) -> Floats:
    usual = call.given("required_pressure_m")
    return pressures_of(call.node_pressures, snapshot.network, **usual)[0]


def _chance(call: Call, unavailability: Floats) -> Chance:
    spreads = call.total_demand_cv, call.demand_cv, call.roughness_cv, call.tank_level_std_dev_m
    return Chance(unavailability, *spreads, call.seed)


def _pressures(call: Call) -> tuple[Snapshot, NDArray[np.float32]]:
    """Simulate the pressures, and return the snapshot and an array of draws × nodes."""
    chance = _chance(call, repairs_of(call)[0].unavailability)
    with sweep_of(call, FIXED_DEMAND) as sweep:
        return sweep.snapshot, simulated_pressures(sweep, chance, call.draws)


def _weights(call: Call, snapshot: Snapshot) -> Floats:
    demand = np.maximum(snapshot.loads.demand_lps, 0)
    return weights_of(call.node_weights, snapshot.network) * demand


def relnet_nodes(call: Call) -> Result:
    snapshot, pressures = _pressures(call)
    nodes = junctions(None, snapshot.network)
    pressures = pressures[:, : len(nodes)]
    reliability, error = mean_and_error(pressures >= _required_m(call, snapshot)[nodes])
    low, median, high = np.quantile(pressures, [0.05, 0.5, 0.95], axis=0)
    return {
        "node_id": snapshot.network.node_names(nodes),
        "reliability": reliability,
        "std_error": error,
        "mean_pressure_m": pressures.mean(0, np.float64),
        "pressure_std_dev_m": pressures.std(0, np.float64, ddof=1),
        "pressure_p05_m": low,
        "pressure_p50_m": median,
        "pressure_p95_m": high,
        "draws": len(pressures),
    }


def relnet_pressures(call: Call) -> Result:
    snapshot, pressures = _pressures(call)
    chosen, draws = junctions(call.nodes, snapshot.network), len(pressures)
    bins = np.sort(pressures[:, chosen].T // call.bin_m, axis=1)
    row, last = np.nonzero(np.diff(bins, append=np.inf))
    probability = np.diff(row * draws + last, prepend=-1) / draws
    return {
        "node_id": snapshot.network.node_names(chosen[row]),
        "from_pressure_m": bins[row, last].astype(np.float64) * call.bin_m,
        "to_pressure_m": (bins[row, last].astype(np.float64) + 1) * call.bin_m,
        "probability": probability,
        "cumulative_probability": (last + 1) / draws,
        "std_error": np.sqrt(probability * (1 - probability) / (draws - 1)),
    }


def relnet_zones(call: Call) -> Result:
    snapshot, pressures = _pressures(call)
    shares, ids = shares_of(_weights(call, snapshot)), snapshot.network.node_ids
    members: dict[str | None, Any] = {None: shares > 0}
    if call.zones is not None:
        table, zone_of = UserTable("zones", call.zones), np.full(len(ids), MISSING, object)
        zone_of[rows_of(table, "node_id", ids, "node")] = table.text("zone").fill_null(MISSING)
        members |= {
            zone: (zone_of == zone) & (shares > 0) for zone in sorted(set(zone_of[shares > 0]))
        }
    rows = []
    for zone, nodes in members.items():
        is_served = pressures[:, nodes] >= _required_m(call, snapshot)[nodes]
        row = {"zone": zone, "node_count": nodes.sum(), "draws": len(pressures)}
        row["reliability"], row["std_error"] = mean_and_error(is_served @ shares_of(shares[nodes]))
        row["all_nodes_reliability"], row["all_nodes_std_error"] = mean_and_error(
            is_served.all(axis=1)
        )
        rows.append(row)
    return rows


def relnet_links(call: Call) -> Result:
    repairs, is_assumed = repairs_of(call)
    with sweep_of(call, FIXED_DEMAND) as sweep:
        chosen = positions(call.links, sweep.snapshot.network.link_ids, "link")
        impact, error, draws = link_impacts(
            sweep,
            _chance(call, repairs.unavailability),
            chosen,
            shares_of(_weights(call, sweep.snapshot)),
            _required_m(call, sweep.snapshot),
            call.draws,
        )
    return {
        "link_id": sweep.snapshot.network.link_names(chosen),
        "impact": impact,
        "std_error": error,
        "unavailability": repairs.unavailability[chosen],
        "expected_loss": impact * repairs.unavailability[chosen],
        "is_rate_assumed": is_assumed[chosen],
        "draws": draws,
    }
