"""The hydraulic steps of a refresh. They call the same SQL functions that an analyst would."""

from pathlib import Path
from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError

from carew_sql.config.sections import Network
from carew_sql.engine.identifiers import plain_ids
from carew_sql.engine.sql_files import query as query_of
from carew_sql.loading.cleaning import Cleaned
from carew_sql.refreshing.statements import execute, given_tables, named
from carew_sql.refreshing.steps import Declaration, Work

SETTINGS = {"minimum_pressure_m", "required_pressure_m", "at_hour", "elevated_nodes"}
DOUBTS = {
    "pipe_not_in_model": (
        "Pipes that are not in the hydraulic model: {}. See mart.network_mismatches."
    ),
    "link_not_in_inventory": (
        "Pipes of the model that are not in the inventory, and take the mean failure "
        "rate: {}. See mart.network_mismatches."
    ),
    "junction_cut_off": "Junctions that get no water even when all is intact: {}.",
    "idle_pump": (
        "Pumps that are on but deliver nothing when all is intact: {}, such as {}. EPANET "
        "can stall a constant-power pump, which distorts results. Give it a head curve."
    ),
    "unbalanced_closure": (
        "Closures that could not be balanced, and whose consequence is unknown: {}."
    ),
    "huge_segment": (
        "Links in valve segments that each hold over a fifth of the network: {}. If valves "
        "are missing, consequences are overstated."
    ),
}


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
    if not _has_valves(cleaned, network):
        connection.execute("create table segment_sweep as from segment_criticality() limit 0")
    column = "link_id" if "link_id" in cleaned.sources["pipes"].values else "null::varchar"
    connection.execute(
        f"create view mapped_links as select pipe_id, {column} as link_id from pipes"
    )


def _valves(cleaned: Cleaned) -> dict[str, Any]:
    return {"valves": "valves" if "valves" in cleaned.sources else None}


def _has_valves(cleaned: Cleaned, network: Network) -> bool:
    return "valves" in cleaned.sources or network.own_valves


def _sweep(work: Work, table: str, function: str, tables: dict[str, Any]) -> None:
    assert work.config.network is not None
    work.progress(f"Running {function}")
    arguments = work.config.network.model_dump(include={*SETTINGS, "engine", "scheduler"}) | tables
    query = f"create table {table} as from {function}({named(arguments)})"
    execute(work.cleaned.connection, query, arguments)


def _close_links(work: Work) -> None:
    _sweep(work, "link_sweep", "link_criticality", {})


def _close_segments(work: Work) -> None:
    _sweep(work, "segment_sweep", "segment_criticality", _valves(work.cleaned))


def _judge_nodes(work: Work) -> None:
    cleaned = work.cleaned
    _require_matches(cleaned)
    repairs = given_tables(cleaned, "repair_times")
    query = f"create table outages as from link_outages({named(repairs)})"
    execute(cleaned.connection, query, repairs)
    _sweep(work, "node_sweep", "failnet_nodes", repairs | given_tables(cleaned, "node_weights"))


def _require_matches(cleaned: Cleaned) -> None:
    if execute(cleaned.connection, "from failure_rates limit 1"):
        return
    [(name, ours, theirs)] = execute(
        cleaned.connection,
        "select name, (select min(wanted_link_id) from pipe_links), "
        "(select min(link_id) from links) from network",
    )
    raise InputError(
        f'No pipe matches a pipe of {name}: their ids are like "{ours}" '
        f"and the model's like \"{theirs}\". Map the column with the model's ids as link_id "
        "under [pipes.columns]."
    )


def network_warnings(cleaned: Cleaned) -> list[str]:
    """The doubts about the sweeps' results, in words."""
    found = execute(cleaned.connection, query_of("network_doubts"))
    return [DOUBTS[doubt].format(f"{count:,}", first_id) for doubt, count, first_id in found]


SOLVING = {"network": {*SETTINGS, "engine"}}
SWEEPS = (
    Declaration(
        "link_criticality",
        _close_links,
        SOLVING,
        reads="network",
        writes="link_sweep",
        applies=lambda config: config.network,
    ),
    Declaration(
        "segment_criticality",
        _close_segments,
        SOLVING,
        reads="network valves",
        writes="segment_sweep",
        applies=lambda config: config.network and (config.valves or config.network.own_valves),
    ),
    Declaration(
        "failnet_nodes",
        _judge_nodes,
        SOLVING,
        reads="network failure_rates repair_times node_weights",
        writes="outages node_sweep",
        applies=lambda config: config.network,
    ),
)
