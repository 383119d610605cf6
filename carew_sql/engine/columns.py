"""Our names for a source's columns, and what each holds."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from carew_udfs.errors import InputError, suggestion


@dataclass(frozen=True)
class Known:
    """A column with a meaning of its own. Any other is a covariate."""

    name: str  # in the database
    kind: Literal["id", "text", "number", "date", "years"]
    factor: float = 1  # to the unit in its name
    bare_year: tuple[int, int] = (1, 1)  # the month and day that a year alone stands for


PLACE = {"x": Known("x", "number"), "y": Known("y", "number")}
KNOWN = {
    "pipes": PLACE
    | {
        "pipe_id": Known("pipe_id", "id"),
        "installed_on": Known("installed_on", "date"),
        "removed_on": Known("removed_on", "date", bare_year=(12, 31)),
        "length_m": Known("length_m", "number"),
        "length_ft": Known("length_m", "number", 0.3048),
        "length_km": Known("length_m", "number", 1000),
        "length_mi": Known("length_m", "number", 1609.344),
        "diameter_mm": Known("diameter_mm", "number"),
        "diameter_in": Known("diameter_mm", "number", 25.4),
        "material": Known("material", "text"),
        "records_from": Known("records_from", "date"),
        "records_to": Known("records_to", "date", bare_year=(12, 31)),
        "missing_years": Known("missing_years", "years"),
        "protected_on": Known("protected_on", "date"),
        "anodes_from": Known("anodes_from", "date"),
        "lined_on": Known("lined_on", "date"),
        "lining": Known("lining", "text"),
        "paved_on": Known("paved_on", "date"),
        **{name: Known(name, "number") for name in ("from_x", "from_y", "to_x", "to_y")},
        "link_id": Known("link_id", "id"),
        "geometry_wkt": Known("geometry_wkt", "text"),
    },
    "failures": PLACE
    | {
        "pipe_id": Known("pipe_id", "id"),
        "failed_on": Known("failed_on", "date", bare_year=(7, 1)),
        "failure_type": Known("failure_type", "text"),
        "geometry_wkt": Known("geometry_wkt", "text"),
    },
    "weather": {
        "observed_on": Known("observed_on", "date"),
        "temperature_c": Known("temperature_c", "number"),
        "precipitation_mm": Known("precipitation_mm", "number"),
    },
    "yearly": {"year": Known("year", "date")},
}
REQUIRED = {
    "pipes": ("pipe_id",),
    "failures": ("failed_on",),
    "weather": ("observed_on", "temperature_c"),
    "yearly": ("year",),
}


@dataclass(frozen=True)
class TableColumns:
    """The columns that a function reads of an input table, as names apart by spaces. `a|b` stands
    for either of two."""

    required: str
    optional: str = ""
    is_small: bool = False  # written by a user for the purpose, so its other columns are suspect
    is_often_wider: bool = False  # though small, it may be another function's result

    @property
    def names(self) -> list[str]:
        return f"{self.required} {self.optional}".replace("|", " ").split()

    def __str__(self) -> str:
        required, optional = (", ".join(own.split()) for own in (self.required, self.optional))
        return required.replace("|", " or ") + f"; optionally {optional}" * bool(optional)


@dataclass(frozen=True)
class SmallTable:
    """A small table of the config, which goes to a function as it is. A fault in it is an error,
    and is never cleaned away."""

    owners: tuple[str, ...]  # the sections that read it
    required: str
    optional: str = ""
    is_often_wider: bool = False

    @property
    def columns(self) -> TableColumns:
        return TableColumns(self.required, self.optional, True, self.is_often_wider)


TEXT_COLUMNS = {
    *("pipe_id", "link_id", "node_id", "project", "method", "material", "materials", "rule"),
    "district",
    *(
        "criterion",
        "attribute",
        "other_attribute",
        "other_value",
        "input",
        "kind",
        "name",
        "parameter",
        "value",
    ),
}
SMALL_TABLES = {
    "valves": SmallTable(("network",), "link_id node_id"),
    "node_weights": SmallTable(("network",), "node_id weight"),
    "repair_times": SmallTable(("network",), "from_diameter_mm repair_hours", "repair_p99_hours"),
    "methods": SmallTable(
        ("plan", "utilnets"),
        "method cost_per_m life_years failure_reduction",
        "from_diameter_mm technique_score materials",
    ),
    "repair_costs": SmallTable(("plan",), "repair_cost", "from_diameter_mm interruption_hours"),
    "customers": SmallTable(("plan", "grades"), "pipe_id customers", "sensitive_customers"),
    "grades": SmallTable(("pipes",), "attribute grade", "value from_value weight minimum_grade"),
    "marks": SmallTable(("plan",), "criterion attribute value mark", "other_attribute other_value"),
    "constraints": SmallTable(("plan",), "pipe_id rule", "year method"),
    "road_works": SmallTable(("plan",), "year", "pipe_id project saving_share"),
    "district_shares": SmallTable(("plan",), "district share"),
    "commitments": SmallTable(("plan",), "pipe_id year", "method project", is_often_wider=True),
    "lifetimes": SmallTable(
        ("plan",), "life_100_years life_50_years life_10_years", "material", is_often_wider=True
    ),
    "iron_rules": SmallTable(
        ("utilnets",), "input value", "from_year to_year from_diameter_mm to_diameter_mm"
    ),
    "iron_parameters": SmallTable(("utilnets",), "kind name parameter value"),
}
RESERVED = (
    "source_row",
    "is_selected",
    "is_year_only",
    "log_length",
    "reason",
    "geom",
    "geometry",
    "is_forecast",
    "measured_length_m",
    "snap_distance_m",
    "is_snap_ambiguous",
)


def known_columns(section: str) -> dict[str, Known]:
    """A look-up table's columns become the pipes'."""
    if section in SMALL_TABLES:
        names = SMALL_TABLES[section].columns.names
        return {name: Known(name, "id" if name in TEXT_COLUMNS else "number") for name in names}
    return KNOWN.get(section, KNOWN["pipes"])


def check_mapping(section: str, names: Collection[str]) -> None:
    known, place = known_columns(section), f"[{section}.columns]"
    given: dict[str, str] = {}
    for name in names:
        if name in known:
            if (first := given.setdefault(known[name].name, name)) != name:
                raise InputError(f"{place} has both {first} and {name}. Keep one.")
        elif section in ("weather", *SMALL_TABLES):
            raise InputError(f'unknown key "{name}" under {place}. {suggestion(name, known)}')
        elif not re.fullmatch(r"[^\W\d]\w*", name) or name != name.lower() or name in RESERVED:
            raise InputError(
                f'"{name}" under {place} cannot name a column. Use lower-case letters, digits and '
                f"underscores, and none of {', '.join(RESERVED)}."
            )
    unused = [name for name in known if known[name].name not in given]
    for name in (name for name in names if name not in known):
        # Any other name is a covariate, so only a near miss of an unused name counts as a slip.
        slips = get_close_matches(name, unused, n=1, cutoff=0.84)
        if slips and not name.startswith(f"{slips[0]}_"):
            raise InputError(
                f'unknown key "{name}" under {place}. Did you mean "{slips[0]}"? '
                "If it is a covariate, give it a name less like that one."
            )
    for name in REQUIRED.get(section, ()):
        if name not in given:
            spellings = " or ".join(key for key in known if known[key].name == name)
            raise InputError(f'{place} lacks {spellings}. Add a line such as {name} = "COLUMN".')
    if ("x" in given) != ("y" in given):
        raise InputError(f"{place} has only one of x and y. Give both, or neither.")
