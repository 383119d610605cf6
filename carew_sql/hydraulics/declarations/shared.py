"""The arguments and columns that the hydraulic functions share."""

from carew_sql.engine.columns import SMALL_TABLES, TableColumns
from carew_sql.engine.declarations import (
    BOOLEAN,
    ID,
    TEXT,
    Argument,
    Kind,
    bigint,
    boolean,
    choice,
    double,
    small_table,
    table,
    varchar,
)

PRESSURE = Kind("number", least=0, most=1000)

NETWORK = Argument(
    "network", table(), "network", "A network row, as read_epanet gives it.", if_null="refuse"
)
MINIMUM_PRESSURE = Argument(
    "minimum_pressure_m", PRESSURE, 0, "The pressure below which a junction gets no water."
)
REQUIRED_PRESSURE = Argument(
    "required_pressure_m", PRESSURE, 25, "The pressure from which a junction gets all its demand."
)
PRESSURES = (MINIMUM_PRESSURE, REQUIRED_PRESSURE)
AT_HOUR = Argument(
    "at_hour",
    Kind("number", least=0, most=24 * 366),
    None,
    "The hour of the model's own run whose state is taken; else that of peak demand.",
)
ELEVATED_NODES = Argument(
    "elevated_nodes", BOOLEAN, False, "Stop water from crossing a junction at negative pressure."
)
ENGINE = Argument(
    "engine",
    choice("auto", "epanet"),
    "auto",
    "The fast solver where it agrees with EPANET, or EPANET alone.",
)
SCHEDULER = Argument(
    "scheduler",
    TEXT,
    None,
    "The address of a Dask scheduler to solve on; else this machine.",
    reaches="network",
)
SOLVING = (ENGINE, SCHEDULER)
LINKS = Argument("links", ID.listed(), None, "The links to close, one at a time; else all.")
NODES = Argument("nodes", ID.listed(), None, "The junctions to judge; else all.")
NODE_WEIGHTS = Argument(
    "node_weights",
    small_table(SMALL_TABLES["node_weights"].columns),
    None,
    "The importance of each junction's demand; else 1.",
)
NODE_PRESSURES = Argument(
    "node_pressures",
    small_table(TableColumns("node_id", "minimum_pressure_m required_pressure_m")),
    None,
    "Junctions' own values of the pressures that the function takes.",
)

# Columns that mean the same wherever they stand.
COMMON = {
    "link_id": varchar("The pipe, pump or valve."),
    "node_id": varchar("The node."),
    "kind": varchar("The kind of link, such as pipe, pump or prv."),
    "segment_id": bigint("The segment, numbered from 1."),
    "at_hour": double("The hour of the model's run."),
    "pressure_m": double("The pressure; null if the node is cut off."),
    "demand_lps": double("The demand at that hour."),
    "delivered_lps": double("What the node gets of its demand."),
    "is_cut_off": boolean("Whether no water can reach the node."),
    "hci": double("The share of the intact supply that is lost; null if it is unknown."),
    "unsupplied_lps": double("The supply that is lost."),
    "isolated_nodes": bigint("The junctions that are cut off."),
    "converged": boolean("Whether it could be solved. If not, its results are null."),
    "engine": varchar("What solved it: fast or epanet."),
    "failures_per_year": double("How often the link fails."),
    "is_rate_assumed": boolean("Whether that rate is a default, as failure_rates has none for it."),
    "unavailability": double("The share of the time that the link is out."),
}
