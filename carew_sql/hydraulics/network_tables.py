"""Converts users' tables about a network's links and nodes to arrays in the network's order."""

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Floats, Ints
from carew_udfs.errors import InputError, suggestion
from carew_udfs.hydraulics.network import Network

from carew_sql.engine.identifiers import id_positions
from carew_sql.engine.user_tables import UserTable


def _found(wanted: list[str], ids: list[str]) -> list[int | None]:
    return list(id_positions(pa.array(wanted, pa.string()), pa.array(ids, pa.string())).to_pylist())


def positions(wanted: list[str] | None, ids: list[str], kind: str) -> Ints:
    """Find each wanted id among `ids`, and reject an unknown one. None stands for all."""
    if wanted is None:
        return np.arange(len(ids))
    if None in (found := _found(wanted, ids)):
        name = wanted[found.index(None)]
        raise InputError(f'The network has no {kind} "{name}". {suggestion(name, ids)}')
    return np.array(found, np.int64)


def junctions(wanted: list[str] | None, network: Network) -> Ints:
    """Return the node indices of the wanted junctions. None stands for all."""
    return positions(wanted, network.node_ids[: network.is_junction.sum()], "junction")


def ids_of(table: UserTable, key: str) -> list[str]:
    """Read a column of ids, and reject nulls."""
    ids = table.ids(key)
    if ids.null_count:
        raise InputError(
            f'The column "{key}" of the {table.role} table is null in {ids.null_count:,} of its '
            f"{len(ids):,} rows. Fill them in or filter them out."
        )
    return list(ids.to_pylist())


def rows_of(table: UserTable, key: str, ids: list[str], kind: str) -> Ints:
    """Find each row's id among `ids`, and reject one that is unknown or repeated."""
    names = ids_of(table, key)
    if unknown := sorted(
        {n for n, row in zip(names, _found(names, ids), strict=True) if row is None}
    ):
        raise InputError(
            f"The {table.role} table has ids that are no {kind} of the network, "
            f'such as "{unknown[0]}" ({len(unknown)} in all). Correct them, or filter them out. '
            f"{suggestion(unknown[0], ids)}"
        )
    rows = positions(names, ids, kind)
    for twice in np.flatnonzero(np.bincount(rows) > 1):
        raise InputError(
            f'The {table.role} table has more than one row for "{ids[twice]}". Combine them in SQL.'
        )
    return rows


def weights_of(node_weights: pa.Table | None, network: Network) -> Floats:
    """Return each node's weight, which is 1 unless the table gives another."""
    weights = np.ones(len(network.node_ids))
    if node_weights is not None:
        table = UserTable("node_weights", node_weights)
        weights[rows_of(table, "node_id", network.node_ids, "node")] = table.amounts("weight")
    return weights


def pressures_of(node_pressures: pa.Table | None, network: Network, **usual: float) -> list[Floats]:
    """Return an array of node pressures for each column named in `usual`.

    A node with no value of its own in the table gets the one in `usual`.
    """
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
    """Normalise weights to sum to 1, and reject them if all are 0."""
    if not weights.any():
        raise InputError("No node has both a demand and a weight. Check at_hour and node_weights.")
    return weights / float(weights.sum())
