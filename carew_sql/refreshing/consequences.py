"""The hydraulic step of a refresh. It calls the same SQL functions that an analyst would."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError

from carew_sql.config.sections import Network
from carew_sql.engine.identifiers import plain_ids
from carew_sql.loading.cleaning import Cleaned
from carew_sql.refreshing.statements import execute, named
from carew_sql.refreshing.steps import Steps

SETTINGS = {"minimum_pressure_m", "required_pressure_m", "at_hour", "elevated_nodes"}


def read_network(cleaned: Cleaned, network: Network, folder: Path) -> None:
    """Load the model and check its tables, so that a mistake shows before any fit. Its notes
    join the remarks on the data, which a check shows as well as a refresh."""
    from carew_sql.hydraulics.saved_network import network_row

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
    execute(
        connection,
        """insert into data_issues by name
        select 'network' as source, 'model_note' as reason, 'kept' as action,
            name || ': ' || unnest(string_split(notes, chr(10))) as detail
        from network""",
    )
    settings = network.model_dump(include=SETTINGS)
    execute(connection, "create table links as from network_links()")
    ids = connection.sql("select link_id from links").to_arrow_table()
    cleaned.builder.register("link_ids", ids.append_column("loaded_id", plain_ids(ids["link_id"])))
    execute(
        connection,
        f"""create table nodes as
        from network_nodes() join snapshot_nodes({named(settings)}) using (node_id)
        where kind = 'junction'""",
        settings,
    )
    execute(
        connection,
        f"""create table idle_pumps as
        select link_id from links join snapshot_links({named(settings)}) using (link_id)
        where kind = 'pump' and is_open and flow_lps < 0.001""",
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
    """Makes the tables that the mart reads."""

    cleaned: Cleaned
    network: Network
    steps: Steps

    def run(self) -> None:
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
        self._sweep("link_sweep", "link_criticality", {})
        if _has_valves(cleaned, self.network):
            self._sweep("segment_sweep", "segment_criticality", _valves(cleaned))
        else:
            connection.execute("create table segment_sweep as from segment_criticality() limit 0")
        self._sweep(
            "node_sweep", "failnet_nodes", {"failure_rates": "failure_rates"} | repairs | weights
        )
        with self.steps.timed("link_criticality") as step:
            step.warnings = self._warnings()

    def _sweep(self, name: str, function: str, tables: dict[str, Any]) -> None:
        connection = self.cleaned.connection
        arguments = self.network.model_dump(include={*SETTINGS, "engine"}) | tables
        contents = [
            execute(connection, f"from {table}") for table in ("network", *tables.values()) if table
        ]

        def sweep(warnings: list[str]) -> None:
            self.steps.progress(f"Running {function}")
            every = arguments | {"scheduler": self.network.scheduler}
            execute(connection, f"create table {name} as from {function}({named(every)})", every)

        self.steps.run(function, [arguments, contents], connection, sweep)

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

    def _warnings(self) -> list[str]:
        counts = {
            "pipe_links where link_id is null": (
                "Pipes that are not in the hydraulic model: {}. See mart.network_mismatches."
            ),
            "links anti join failure_rates using (link_id) where length_m is not null": (
                "Pipes of the model that are not in the inventory, and take the mean failure "
                "rate: {}. See mart.network_mismatches."
            ),
            "nodes where is_cut_off": "Junctions that get no water even when all is intact: {}.",
            "idle_pumps": (
                "Pumps that are on but deliver nothing when all is intact: {}, such as {}. EPANET "
                "can stall a constant-power pump, which distorts results. Give it a head curve."
            ),
            "link_sweep where not converged": (
                "Closures that could not be balanced, and whose consequence is unknown: {}."
            ),
            "segments where link_id is not null and segment_id in (select segment_id "
            "from segment_sweep where link_count > (select 50 + count(*) / 5 from links))": (
                "Links in valve segments that each hold over a fifth of the network: {}. If valves "
                "are missing, consequences are overstated."
            ),
        }
        warnings = []
        for rows, sentence in counts.items():
            query = f"select count(*), min(#1) from {rows}"
            [(count, first_id)] = execute(self.cleaned.connection, query)
            warnings += [sentence.format(f"{count:,}", first_id)] * (count > 0)
        return warnings
