"""Users' tables about a network's links and nodes, as arrays in the network's order."""

from typing import Annotated

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.errors import InputError, suggestion
from carew_udfs.hydraulics.network import Network, link_table
from carew_udfs.hydraulics.repairs import LARGEST_P99_RATIO, USUAL_REPAIR_HOURS, Repairs
from pydantic import Field

from carew_sql.engine.identifiers import plain_ids
from carew_sql.engine.user_tables import UserTable
from carew_sql.hydraulics.saved_network import source_of
from carew_sql.hydraulics.sweeps import Hydraulics


def _by_id(ids: list[str]) -> dict[str, int]:
    """Also under the id that loading makes of it, as 18 of 18.0."""
    loaded = plain_ids(pa.array(ids, pa.string())).to_pylist()
    return {name: index for names in (loaded, ids) for index, name in enumerate(names)}


def positions(wanted: list[str] | None, ids: list[str], kind: str) -> Ints:
    """None stands for all."""
    position = _by_id(ids)
    for name in wanted or ():
        if name not in position:
            raise InputError(f'The network has no {kind} "{name}". {suggestion(str(name), ids)}')
    return np.array([position[name] for name in (ids if wanted is None else wanted)], np.int64)


def junctions(wanted: list[str] | None, network: Network) -> Ints:
    return positions(wanted, network.node_ids[: network.is_junction.sum()], "junction")


def ids_of(table: UserTable, key: str) -> list[str]:
    ids = table.ids(key)
    if ids.null_count:
        raise InputError(
            f'The column "{key}" of the {table.role} table is null in {ids.null_count:,} of its '
            f"{len(ids):,} rows. Fill them in or filter them out."
        )
    return list(ids.to_pylist())


def rows_of(table: UserTable, key: str, ids: list[str], kind: str) -> Ints:
    """The position among `ids` of each row. Each may have one row at most."""
    names = ids_of(table, key)
    if unknown := sorted(set(names) - _by_id(ids).keys()):
        raise InputError(
            f"The {table.role} table has ids that are no {kind} of the network, "
            f'such as "{unknown[0]}" ({len(unknown)} in all). Correct them, or filter them out.'
        )
    rows = positions(names, ids, kind)
    for twice in np.flatnonzero(np.bincount(rows) > 1):
        raise InputError(
            f'The {table.role} table has more than one row for "{ids[twice]}". Combine them in SQL.'
        )
    return rows


def weights_of(node_weights: pa.Table | None, network: Network) -> Floats:
    weights = np.ones(len(network.node_ids))
    if node_weights is not None:
        table = UserTable("node_weights", node_weights)
        weights[rows_of(table, "node_id", network.node_ids, "node")] = table.amounts("weight")
    return weights


def pressures_of(node_pressures: pa.Table | None, network: Network, **usual: float) -> list[Floats]:
    """For each column in `usual`, every node's pressure: its own, or else the usual one."""
    pressures = [np.full(len(network.node_ids), float(value)) for value in usual.values()]
    if node_pressures is not None:
        table = UserTable("node_pressures", node_pressures)
        if not any(name in table for name in usual):
            table.column(next(iter(usual)))
        rows = rows_of(table, "node_id", network.node_ids, "node")
        for name, values in zip(usual, pressures, strict=True):
            own = table.with_optional(*usual).amounts(name, may_be_null=True)
            values[rows] = np.where(np.isnan(own), values[rows], own)
    return pressures


def shares_of(weights: Floats) -> Floats:
    if not weights.any():
        raise InputError("No node has both a demand and a weight. Check at_hour and node_weights.")
    return weights / float(weights.sum())


class Outages(Hydraulics):
    """The arguments of a function in which links fail and are repaired."""

    failure_rates: pa.Table
    repair_times: pa.Table | None = None
    node_weights: pa.Table | None = None
    pump_failures_per_year: Annotated[float, Field(ge=0, le=1000)] = 1
    valve_failures_per_year: Annotated[float, Field(ge=0, le=1000)] = 0.01

    def repairs(self) -> tuple[Repairs, Bools]:
        """And which links' rates are assumed, because the table has none for them."""
        with source_of(self.network).project() as project:
            network = Network.of(project)
            links = link_table(project, network)
        table, km = UserTable("failure_rates", self.failure_rates), links["length_m"] / 1000
        key = "pipe_id" if "pipe_id" in table and "link_id" not in table else "link_id"
        rows, rates = rows_of(table, key, network.link_ids, "link"), np.full(len(km), np.nan)
        if "failure_rate_per_km_year" in table and "failures_per_year" not in table:
            rates[rows] = table.amounts("failure_rate_per_km_year", may_be_null=True) * km[rows]
        else:
            rates[rows] = table.amounts("failures_per_year", may_be_null=True)
        is_assumed, is_known_pipe = np.isnan(rates), network.is_pipe & ~np.isnan(rates)
        if not is_known_pipe.any():
            raise InputError("The failure_rates table has no rate for any pipe. Give at least one.")
        others = np.where(
            links["kind"] == "pump", self.pump_failures_per_year, self.valve_failures_per_year
        )
        usual = np.where(
            network.is_pipe, km * rates[is_known_pipe].sum() / km[is_known_pipe].sum(), others
        )

        hours = self._hours_by_diameter(links["diameter_mm"])
        if "repair_hours" in table:
            own = _repair_hours(table, may_be_null=True)
            hours[rows] = np.where(np.isnan(own), hours[rows], own)
        return Repairs(np.where(is_assumed, usual, rates), *hours.T), is_assumed

    def _hours_by_diameter(self, diameter_mm: Floats) -> Floats:
        """A pump has no diameter, and takes the times of the widest pipes."""
        bands = USUAL_REPAIR_HOURS
        if self.repair_times is not None:
            table = UserTable("repair_times", self.repair_times)
            bands = np.column_stack([table.amounts("from_diameter_mm"), _repair_hours(table)])
            bands = bands[np.argsort(bands[:, 0])]
        band = np.searchsorted(bands[:, 0], diameter_mm.round(3), "right") - 1
        if (band < 0).any() or (np.diff(bands[:, 0]) == 0).any():
            raise InputError(
                "The repair_times table must have one row for each from_diameter_mm, and start "
                "low enough for every link. Add a row from 0."
            )
        return bands[band, 1:]


def _repair_hours(table: UserTable, may_be_null: bool = False) -> Floats:
    """The mean, and the 99 % point. That is three times the mean where it is not given."""
    mean = table.amounts("repair_hours", may_be_null)
    p99 = table.optional("repair_p99_hours").amounts("repair_p99_hours", may_be_null=True)
    p99 = np.where(np.isnan(p99) | np.isnan(mean), 3 * mean, p99)
    if ((p99 <= mean) | (p99 >= LARGEST_P99_RATIO * mean)).any():
        raise InputError(
            f"In the {table.role} table, repair_hours must be above 0, and repair_p99_hours "
            f"between 1 and {LARGEST_P99_RATIO:.1f} times that. No lognormal fits other values."
        )
    return np.column_stack([mean, p99])
