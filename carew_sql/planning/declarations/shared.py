"""The arguments and columns that the planning functions share."""

from carew_sql.engine.columns import SMALL_TABLES
from carew_sql.engine.declarations import (
    CALENDAR_YEAR,
    Argument,
    double,
    small_table,
)

METHODS = Argument(
    "methods",
    small_table(SMALL_TABLES["methods"].columns),
    None,
    "The methods of rehabilitation and their costs; else default_methods().",
)
REPAIR_COSTS = Argument(
    "repair_costs",
    small_table(SMALL_TABLES["repair_costs"].columns),
    None,
    "The cost and the hours of one repair; else default_repair_costs().",
)
FIRST_YEAR = Argument(
    "first_year",
    CALENDAR_YEAR,
    None,
    "The first year of the plan; else that which follows the records.",
)
FROM_DIAMETER = {
    "from_diameter_mm": double("The row holds from this diameter up to the next row's.")
}
