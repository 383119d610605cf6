"""UtilNets: the physical life of cast-iron mains."""

from functools import partial

from carew_sql.engine.columns import SMALL_TABLES
from carew_sql.engine.declarations import (
    POSITIVE,
    TEXT,
    YEARS,
    Argument,
    Column,
    Function,
    Kind,
    bigint,
    boolean,
    double,
    only,
    small_table,
    varchar,
)
from carew_sql.failures.declarations.shared import COMMON, PIPES
from carew_sql.planning.declarations.shared import FIRST_YEAR, METHODS

declare = partial(Function, "carew_sql.planning.utilnets")

IRON_MATERIALS = Argument("materials", TEXT.listed(), ["CI"], "The materials that are cast iron.")
IRON_YEARS = Argument("years", YEARS, 10, "The period of the forecast, from first_year.")
THRESHOLD = Argument(
    "threshold",
    Kind("number", above=0, below=1),
    0.5,
    "The chance of having failed at which a main's life ends.",
)
IRON = (
    PIPES.but(meaning="The inventory, with any of UtilNets' inputs as further columns."),
    Argument(
        "iron_rules",
        small_table(SMALL_TABLES["iron_rules"].columns),
        None,
        "Rules that fill in missing inputs, before those of default_iron_rules().",
    ),
    Argument(
        "iron_parameters",
        small_table(SMALL_TABLES["iron_parameters"].columns),
        None,
        "Coefficients in place of those of default_iron_parameters().",
    ),
    IRON_MATERIALS,
    FIRST_YEAR,
)
PIPE = only(COMMON, "pipe_id")

FUNCTIONS = (
    declare(
        "utilnets",
        "UtilNets: the life of each cast-iron main, and the order, method and cost of its "
        "rehabilitation.",
        "from utilnets(annual_budget := 500_000) order by rehabilitation_rank",
        (
            *IRON,
            IRON_YEARS,
            THRESHOLD,
            Argument(
                "annual_budget",
                POSITIVE,
                None,
                "The money for each year, by which the work is dated.",
            ),
            METHODS,
        ),
        PIPE
        | {
            "safety_factor": double("The lowest of its safety factors in the first year."),
            "failure_mode": varchar("The way of failing that has that factor."),
            "median_life_years": double("The age by which it has an even chance of having failed."),
            "failure_year": bigint("The year in which that chance reaches the threshold."),
        }
        | only(COMMON, "expected_failures failure_rate_per_km_year")
        | {
            "failure_probability": double("The chance of at least one failure in the period."),
            "confidence": double(
                "The weighted share of its inputs that were given, not filled in."
            ),
            "rehabilitation_rank": bigint("1 for the main to do first."),
            "method": varchar(
                "The cheapest method if it is sound enough, else the one that lasts longest."
            ),
            "cost": double("The cost of that."),
            "rehabilitation_year": bigint(
                "The year in which the budget reaches it; null with no budget."
            ),
        }
        | only(COMMON, "period_from"),
    ),
    declare(
        "utilnets_safety",
        "UtilNets: the corrosion, loads and safety factors of each cast-iron main in one year.",
        "from utilnets_safety(first_year := 2040)",
        IRON,
        only(COMMON, "pipe_id year")
        | {
            "outer_pit_mm": double("The depth of corrosion from outside."),
            "inner_pit_mm": double("The depth of corrosion from inside."),
            "wall_left_mm": double("The wall that remains between them."),
            **{
                f"{cause}_load_kn_m": double(f"The load from {cause}, on a metre of main.")
                for cause in ("earth", "traffic", "frost")
            },
            "thermal_stress_mpa": double("The stress along it from cooling."),
            "working_pressure_mpa": double("Its usual inner pressure."),
            "surge_pressure_mpa": double("What a surge adds to that."),
            **{
                f"{mode}_safety_factor": double(
                    f"Strength over stress for a failure by {mode}; under 1 it fails."
                )
                for mode in ("burst", "crush", "bending")
            },
            "perforation_safety_factor": double("The wall as cast over the depth of the pits."),
        },
    ),
    declare(
        "utilnets_survival",
        "UtilNets: the chance that each cast-iron main reaches each age without a failure.",
        "from utilnets_survival(age_years := [50, 100])",
        (
            *IRON,
            Argument(
                "age_years",
                Kind("number", least=0, most=1000).listed(),
                None,
                "The ages; else every tenth year to 200.",
            ),
        ),
        PIPE
        | {
            "age_years": double("An age."),
            "year": bigint("The year in which it has that age."),
            "survival": double("The chance of no failure by then."),
        },
    ),
    declare(
        "utilnets_inputs",
        "UtilNets: each input of each cast-iron main, and whether a rule filled it in.",
        "from utilnets_inputs() where is_filled",
        IRON,
        PIPE
        | {
            "input": varchar("The input, such as wall_mm."),
            "value": varchar("Its value."),
            "is_filled": boolean("Whether a rule gave it, as the pipes table has none."),
        },
    ),
    Function(
        None,
        "default_iron_rules",
        "The rules that fill in UtilNets' missing inputs, to copy and calibrate.",
        "from default_iron_rules()",
        (),
        {
            "input": varchar(
                "The input that it fills in. The first rule that fits a pipe is used."
            ),
            "value": varchar("The value that it gives."),
            "from_year": bigint("The first laying year that it fits; null for any."),
            "to_year": Column("integer", "The last laying year that it fits; null for any."),
            "from_diameter_mm": bigint("The least diameter that it fits; null for any."),
            "to_diameter_mm": bigint("The largest diameter that it fits; null for any."),
        },
    ),
    Function(
        None,
        "default_iron_parameters",
        "UtilNets' coefficients with their units, to copy and calibrate.",
        "from default_iron_parameters()",
        (),
        {
            "kind": varchar("What it describes, such as soil."),
            "name": varchar("Which one, such as clay."),
            "parameter": varchar("The coefficient."),
            "value": double("Its value: a round figure of a usual size, from no survey."),
            "unit": varchar("Its unit."),
        },
    ),
)
