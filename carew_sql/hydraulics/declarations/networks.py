"""Reading a hydraulic model, its state at one hour, and what closures do to supply."""

from functools import partial

from carew_sql.engine.columns import SMALL_TABLES, TableColumns
from carew_sql.engine.declarations import (
    ID,
    REQUIRED,
    TEXT,
    Argument,
    Function,
    Kind,
    bigint,
    boolean,
    double,
    only,
    small_table,
    varchar,
)
from carew_sql.hydraulics.declarations.shared import (
    AT_HOUR,
    COMMON,
    ELEVATED_NODES,
    LINKS,
    MINIMUM_PRESSURE,
    NETWORK,
    NODE_PRESSURES,
    PRESSURES,
    REQUIRED_PRESSURE,
    SOLVING,
)

reading = partial(Function, "carew_sql.hydraulics.networks")
closing = partial(Function, "carew_sql.hydraulics.closures")

NETWORK_ROW = {
    "name": varchar("The name of its file."),
    **{
        f"{kind}_count": bigint(f"Its {kind}s.")
        for kind in ("junction", "tank", "reservoir", "pipe", "pump", "valve")
    },
    "flow_units": varchar("The file's unit of flow. Results are in SI units whatever it is."),
    "headloss": varchar("Its head loss formula."),
    "notes": varchar("What was assumed or looks wrong in the file."),
    "format_version": bigint("The format of this row."),
    "adjustments": varchar("What adjust_network has changed, as JSON."),
    "inp": varchar("The text of the file."),
}
SNAPSHOT = (
    NETWORK,
    *PRESSURES,
    AT_HOUR,
    ELEVATED_NODES,
    Argument("closed", ID.listed(), None, "Links that are closed, all at once."),
)
VALVES = Argument(
    "valves",
    small_table(SMALL_TABLES["valves"].columns),
    None,
    "The isolation valves, each on a link and next to a node; else the model's valves.",
)
CRITICALITY = only(COMMON, "link_id hci unsupplied_lps isolated_nodes converged kind engine")

FUNCTIONS = (
    reading(
        "read_epanet",
        "Reads an EPANET input file into a one-row table, which needs the file no longer.",
        "from read_epanet('synthetic_network.inp')",
        (
            Argument("path", TEXT, REQUIRED, "The file.", reaches="files"),
            Argument("encoding", TEXT, None, "Its encoding; else UTF-8, or failing that cp1252."),
        ),
        NETWORK_ROW,
    ),
    reading(
        "adjust_network",
        "A network with other demands or roughnesses, as it may be in some years.",
        "from adjust_network(demand_factor := 1.2)",
        (
            NETWORK,
            Argument(
                "demand_factor",
                Kind("number", least=0, most=1000),
                1,
                "A factor on the demand of every junction that demands does not name.",
            ),
            Argument(
                "demands",
                small_table(TableColumns("node_id demand_factor")),
                None,
                "Junctions' own factors.",
            ),
            Argument(
                "roughness",
                small_table(TableColumns("link_id roughness")),
                None,
                "Pipes' new roughnesses: C, Manning's n, or mm.",
            ),
        ),
        NETWORK_ROW,
    ),
    reading(
        "network_nodes",
        "A network's junctions, tanks and reservoirs, in SI units.",
        "from network_nodes()",
        (NETWORK,),
        only(COMMON, "node_id")
        | {
            "kind": varchar("junction, tank or reservoir."),
            "elevation_m": double("Its elevation; for a reservoir, its head."),
            "base_demand_lps": double("The sum of its base demands."),
            "volume_m3": double("A tank's volume when it is full."),
            "x": double("Its easting in the model's map."),
            "y": double("Its northing."),
        },
    ),
    reading(
        "network_links",
        "A network's pipes, pumps and valves, in SI units.",
        "from network_links()",
        (NETWORK,),
        only(COMMON, "link_id kind")
        | {
            "from_node_id": varchar("The node at its start."),
            "to_node_id": varchar("The node at its end."),
            "length_m": double("A pipe's length."),
            "diameter_mm": double("A pipe's or a valve's diameter."),
            "roughness": double("A pipe's roughness: C, Manning's n, or mm."),
        },
    ),
    reading(
        "snapshot_nodes",
        "The heads, pressures and demands of the network at one hour, intact or with some "
        "links closed.",
        "from snapshot_nodes(at_hour := 8)",
        SNAPSHOT,
        only(COMMON, "node_id at_hour")
        | {"head_m": double("The elevation plus the pressure.")}
        | only(COMMON, "pressure_m demand_lps delivered_lps is_cut_off"),
    ),
    reading(
        "snapshot_links",
        "The flows of the network at one hour, intact or with some links closed.",
        "from snapshot_links(closed := 'feeder')",
        SNAPSHOT,
        only(COMMON, "link_id at_hour")
        | {
            "flow_lps": double("The flow, positive from its start to its end."),
            "velocity_m_s": double("The speed of the water; null for a pump."),
            "is_open": boolean("Whether it is open."),
        },
    ),
    closing(
        "link_criticality",
        "The share of supply that is lost when each pipe, pump or valve is closed.",
        "from link_criticality() order by hci desc",
        (NETWORK, *PRESSURES, AT_HOUR, LINKS, ELEVATED_NODES, *SOLVING),
        CRITICALITY,
    ),
    closing(
        "relnet_criticality",
        "RelNet's own criticality index, from the pressures under fixed demands.",
        "from relnet_criticality(links := 'feeder')",
        (
            NETWORK,
            MINIMUM_PRESSURE.but(default=15),
            REQUIRED_PRESSURE,
            AT_HOUR,
            LINKS,
            NODE_PRESSURES,
            *SOLVING,
        ),
        CRITICALITY
        | {"low_pressure_nodes": bigint("The junctions that are under their required pressure.")},
    ),
    closing(
        "closure_impact",
        "The nodes whose pressure or supply changes when a link, or a list of them, is closed.",
        "from closure_impact(links := 'feeder')",
        (
            NETWORK,
            LINKS.but(meaning="The links that are closed, all at once.", if_null="refuse"),
            *PRESSURES,
            AT_HOUR,
            ELEVATED_NODES,
        ),
        only(COMMON, "node_id")
        | {"intact_pressure_m": double("Its pressure with nothing closed.")}
        | only(COMMON, "pressure_m")
        | {"intact_delivered_lps": double("What it gets with nothing closed.")}
        | only(COMMON, "delivered_lps is_cut_off"),
    ),
    closing(
        "valve_segments",
        "The segment of each link and node: the part that is shut off as one for a repair.",
        "from valve_segments(valves := 'valves')",
        (NETWORK, VALVES),
        only(COMMON, "segment_id")
        | {
            "link_id": varchar("A link in it; null in a node's row."),
            "node_id": varchar("A node in it; null in a link's row."),
        },
    ),
    closing(
        "segment_valves",
        "The valves to close to shut off each segment.",
        "from segment_valves(valves := 'valves')",
        (NETWORK, VALVES),
        only(COMMON, "segment_id")
        | {
            "link_id": varchar("The link that a valve is on."),
            "node_id": varchar("The node that it is next to."),
        },
    ),
    closing(
        "segment_criticality",
        "The share of supply that is lost when each segment is shut off.",
        "from segment_criticality(valves := 'valves')",
        (NETWORK, VALVES, *PRESSURES, AT_HOUR, ELEVATED_NODES, *SOLVING),
        only(COMMON, "segment_id hci unsupplied_lps isolated_nodes")
        | {"downstream_nodes": bigint("Those of them that lie outside the segment.")}
        | only(COMMON, "converged")
        | {
            "link_count": bigint("The links in the segment."),
            "valve_count": bigint("The valves that must be closed."),
        }
        | only(COMMON, "engine"),
    ),
)
