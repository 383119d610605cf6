"""The hydraulic step of a refresh. It calls the same SQL functions that an analyst would."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError

from carew_sql.cleaning import Cleaned
from carew_sql.config import Network
from carew_sql.statements import execute, named

SWEEPS = {
    "link_sweep": "link_criticality",
    "segment_sweep": "segment_criticality",
    "node_sweep": "failnet_nodes",
}
SETTINGS = {"minimum_pressure_m", "required_pressure_m", "at_hour", "elevated_nodes"}


def read_network(cleaned: Cleaned, network: Network, folder: Path) -> None:
    """Load the model and check its tables, so that a mistake shows before any fit."""
    from carew_sql.saved_network import network_row

    path, connection = folder / network.source, cleaned.connection
    try:
        row = network_row(path.name, path.read_bytes(), network.encoding)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check source under [network]."
        ) from None
    texts = {name: pa.array([row[name]], pa.string()) for name in ("notes", "adjustments")}
    cleaned.builder.register("given_network", pa.table({k: [v] for k, v in row.items()} | texts))
    cleaned.builder.build("network")
    settings = network.model_dump(include=SETTINGS)
    execute(connection, "create table links as from network_links()")
    execute(
        connection,
        f"""create table nodes as
        from network_nodes() join snapshot_nodes({named(settings)}) using (node_id)
        where kind = 'junction'""",
        settings,
    )
    valves, limit = _valves(cleaned), "" if _has_valves(cleaned, network) else "limit 0"
    execute(
        connection, f"create table segments as from valve_segments({named(valves)}) {limit}", valves
    )


def _valves(cleaned: Cleaned) -> dict[str, Any]:
    return {"valves": "valves" if "valves" in cleaned.sources else None}


def _has_valves(cleaned: Cleaned, network: Network) -> bool:
    return "valves" in cleaned.sources or network.own_valves


@dataclass
class Consequences:
    """Makes the tables that the mart reads. `earlier` are the sweeps of the last refresh."""

    cleaned: Cleaned
    network: Network
    earlier: dict[str, pa.Table]
    warnings: list[str] = field(default_factory=list)

    def run(self, progress: Callable[[str], None]) -> None:
        cleaned, connection = self.cleaned, self.cleaned.connection
        column = "link_id" if "link_id" in cleaned.sources["pipes"].values else "null::varchar"
        connection.execute(
            f"create view mapped_links as select pipe_id, {column} as link_id from pipes"
        )
        cleaned.builder.build("failure_rates")
        self._require_matches()
        repairs, weights = (
            {name: name} if name in cleaned.sources else {}
            for name in ("repair_times", "node_weights")
        )
        execute(connection, f"create table outages as from link_outages({named(repairs)})", repairs)
        self._sweep("link_sweep", {}, progress)
        if _has_valves(cleaned, self.network):
            self._sweep("segment_sweep", _valves(cleaned), progress)
        else:
            connection.execute(
                "create table segment_sweep as select *, '' as key "
                "from segment_criticality() limit 0"
            )
        self._sweep("node_sweep", {"failure_rates": "failure_rates"} | repairs | weights, progress)
        self._warn()

    def _sweep(self, name: str, tables: dict[str, Any], progress: Callable[[str], None]) -> None:
        """A sweep is kept with a digest of all that it depends on, and not run again for that."""
        connection, function = self.cleaned.connection, SWEEPS[name]
        arguments = self.network.model_dump(include={*SETTINGS, "engine"}) | tables
        contents = [
            execute(connection, f"from {table}") for table in ("network", *tables.values()) if table
        ]
        key = hashlib.sha256(
            json.dumps([version("carew-sql"), arguments, contents]).encode()
        ).hexdigest()
        earlier = self.earlier.get(name)
        if earlier is not None and earlier["key"].unique().to_pylist() == [key]:
            progress(f"Keeping {function}: its network and settings are unchanged")
            self.cleaned.builder.register(name, earlier)
            return
        progress(f"Running {function}")
        arguments["scheduler"] = self.network.scheduler
        query = f"create table {name} as select *, $key as key from {function}({named(arguments)})"
        execute(connection, query, arguments | {"key": key})

    def _require_matches(self) -> None:
        if execute(self.cleaned.connection, "from failure_rates limit 1"):
            return
        [(ours, theirs)] = execute(
            self.cleaned.connection,
            "select (select min(wanted_link_id) from pipe_links), (select min(link_id) from links)",
        )
        raise InputError(
            f'No pipe matches a pipe of {self.network.source.name}: their ids are like "{ours}" '
            f"and the model's like \"{theirs}\". Map the column with the model's ids as link_id "
            "under [pipes.columns]."
        )

    def _warn(self) -> None:
        counts = {
            "pipe_links where link_id is null": (
                "Pipes that are not in the hydraulic model: {}. See mart.network_mismatches."
            ),
            "links anti join failure_rates using (link_id) where length_m is not null": (
                "Pipes of the model that are not in the inventory, and take the mean failure "
                "rate: {}. See mart.network_mismatches."
            ),
            "nodes where is_cut_off": "Junctions that get no water even when all is intact: {}.",
            "link_sweep where not converged": (
                "Closures that could not be balanced, and whose consequence is unknown: {}."
            ),
            "segments where link_id is not null and segment_id in (select segment_id "
            "from segment_sweep where link_count > (select 50 + count(*) / 5 from links))": (
                "Links in valve segments that each hold over a fifth of the network: {}. If valves "
                "are missing, consequences are overstated."
            ),
        }
        for rows, sentence in counts.items():
            [(count,)] = execute(self.cleaned.connection, f"select count(*) from {rows}")
            self.warnings += [sentence.format(f"{count:,}")] * (count > 0)
        self.warnings += [
            note
            for (note,) in execute(self.cleaned.connection, "select notes from network")
            if note
        ]
