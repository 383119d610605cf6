"""RelNet's Monte Carlo."""

from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import MISSING, Floats
from carew_udfs.hydraulics.relnet import Chance, link_impacts, mean_and_error, simulated_pressures
from carew_udfs.hydraulics.snapshot import Snapshot
from numpy.typing import NDArray
from pydantic import Field

from carew_sql.engine.argument_checks import Ids, Seed, Variation
from carew_sql.engine.results import Result
from carew_sql.engine.user_tables import UserTable
from carew_sql.hydraulics.network_tables import (
    Outages,
    junctions,
    positions,
    pressures_of,
    rows_of,
    shares_of,
    weights_of,
)

__all__ = ["relnet_links", "relnet_nodes", "relnet_pressures", "relnet_zones"]


class Simulation(Outages):
    draws: Annotated[int, Field(ge=2, le=1_000_000)]
    total_demand_cv: Variation = 0.1
    demand_cv: Variation = 0.3
    roughness_cv: Variation = 0.1
    tank_level_std_dev_m: Annotated[float, Field(ge=0, le=100)] = 0.5
    seed: Seed = 0
    node_pressures: pa.Table | None = None

    def required_m(self, snapshot: Snapshot) -> Floats:
        usual = self.required_pressure_m
        return pressures_of(self.node_pressures, snapshot.network, required_pressure_m=usual)[0]

    def chance(self, unavailability: Floats) -> Chance:
        spreads = self.total_demand_cv, self.demand_cv, self.roughness_cv, self.tank_level_std_dev_m
        return Chance(unavailability, *spreads, self.seed)

    def pressures(self) -> tuple[Snapshot, NDArray[np.float32]]:
        chance = self.chance(self.repairs()[0].unavailability)
        with self.sweep(is_demand_fixed=True) as sweep:
            return sweep.snapshot, simulated_pressures(sweep, chance, self.draws)

    def weights(self, snapshot: Snapshot) -> Floats:
        demand = np.maximum(snapshot.loads.demand_lps, 0)
        return weights_of(self.node_weights, snapshot.network) * demand


def relnet_nodes(**arguments: Any) -> Result:
    simulation = Simulation(**arguments)
    snapshot, pressures = simulation.pressures()
    nodes = junctions(None, snapshot.network)
    pressures = pressures[:, : len(nodes)]
    reliability, error = mean_and_error(pressures >= simulation.required_m(snapshot)[nodes])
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


def relnet_pressures(
    bin_m: Annotated[float, Field(ge=0.01)], nodes: Ids | None = None, **arguments: Any
) -> Result:
    snapshot, pressures = Simulation(**arguments).pressures()
    chosen, draws = junctions(nodes, snapshot.network), len(pressures)
    bins = np.sort(pressures[:, chosen].T // bin_m, axis=1)
    row, last = np.nonzero(np.diff(bins, append=np.inf))
    probability = np.diff(row * draws + last, prepend=-1) / draws
    return {
        "node_id": snapshot.network.node_names(chosen[row]),
        "from_pressure_m": bins[row, last].astype(np.float64) * bin_m,
        "to_pressure_m": (bins[row, last].astype(np.float64) + 1) * bin_m,
        "probability": probability,
        "cumulative_probability": (last + 1) / draws,
        "std_error": np.sqrt(probability * (1 - probability) / (draws - 1)),
    }


def relnet_zones(zones: pa.Table | None, **arguments: Any) -> Result:
    simulation = Simulation(**arguments)
    snapshot, pressures = simulation.pressures()
    shares, ids = shares_of(simulation.weights(snapshot)), snapshot.network.node_ids
    members: dict[str | None, Any] = {None: shares > 0}
    if zones is not None:
        table, zone_of = UserTable("zones", zones), np.full(len(ids), MISSING, object)
        zone_of[rows_of(table, "node_id", ids, "node")] = table.text("zone").fill_null(MISSING)
        members |= {
            zone: (zone_of == zone) & (shares > 0) for zone in sorted(set(zone_of[shares > 0]))
        }
    rows = []
    for zone, nodes in members.items():
        is_served = pressures[:, nodes] >= simulation.required_m(snapshot)[nodes]
        row = {"zone": zone, "node_count": nodes.sum(), "draws": len(pressures)}
        row["reliability"], row["std_error"] = mean_and_error(is_served @ shares_of(shares[nodes]))
        row["all_nodes_reliability"], row["all_nodes_std_error"] = mean_and_error(
            is_served.all(axis=1)
        )
        rows.append(row)
    return rows


def relnet_links(links: Ids | None = None, **arguments: Any) -> Result:
    simulation = Simulation(**arguments)
    repairs, is_assumed = simulation.repairs()
    with simulation.sweep(is_demand_fixed=True) as sweep:
        chosen = positions(links, sweep.snapshot.network.link_ids, "link")
        impact, error, draws = link_impacts(
            sweep,
            simulation.chance(repairs.unavailability),
            chosen,
            shares_of(simulation.weights(sweep.snapshot)),
            simulation.required_m(sweep.snapshot),
            simulation.draws,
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
