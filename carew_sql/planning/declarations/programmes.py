"""Appraising work on each pipe, and choosing a programme for a budget."""

from functools import partial

from carew_sql.engine.columns import SMALL_TABLES
from carew_sql.engine.declarations import (
    NOTES,
    POSITIVE,
    REQUIRED,
    SEED,
    SHARE,
    TEXT,
    Argument,
    Function,
    Kind,
    bigint,
    boolean,
    choice,
    double,
    only,
    small_table,
    table,
    varchar,
)
from carew_sql.failures.declarations.shared import COMMON, FAILURES, PIPES
from carew_sql.planning.declarations.shared import FIRST_YEAR, FROM_DIAMETER, METHODS, REPAIR_COSTS

declare = partial(Function, "carew_sql.planning.programmes")

POLICY = choice("optimal", "highest_rate_first", "most_failures_first", "oldest_first", "random")
ANNUAL_BUDGET = Argument(
    "annual_budget",
    POSITIVE.listed(1),
    REQUIRED,
    "The money for each year. The last amount holds from then on.",
)
PLAN_YEARS = Argument("years", Kind("integer", above=0, most=100), 5, "The years of the plan.")
WEIGHTS = Argument(
    "weights",
    Kind("number", least=0).by_name(),
    None,
    "What a unit of each criterion is worth, in the money of the costs.",
)
DISCOUNT_RATE = Argument(
    "discount_rate", SHARE, 0.03, "By which a later year's money counts for less."
)
PROJECT_COST = Argument(
    "project_cost", Kind("number", least=0), 15_000, "The fixed cost of each project in each year."
)
MIN_PROJECT_M = Argument(
    "min_project_m",
    Kind("number", least=0),
    200,
    "The least length of a project; 0 chooses pipe by pipe.",
)
MAX_PROJECT_M = Argument("max_project_m", POSITIVE, 2000, "The greatest length of a project.")
MORATORIUM_YEARS = Argument(
    "moratorium_years",
    Kind("integer", least=0, most=100),
    5,
    "The years after paved_on in which a pipe's road may not be dug.",
)
INFLATION_RATE = Argument(
    "inflation_rate", SHARE, 0, "By which the cost of work grows each year after the plan's first."
)
MIN_DIAMETER_MM = Argument(
    "min_diameter_mm",
    POSITIVE,
    None,
    "A narrower pipe is replaced, and at the cost of this diameter.",
)
APPRAISAL = (
    Argument(
        "forecasts",
        table("pipe_id failure_rate_per_km_year", "period_from past_failure_count"),
        "mart.pipe_forecasts",
        "The pipes to appraise, with their forecast rates.",
        if_null="refuse",
    ),
    PIPES,
    Argument(
        "risks",
        table("pipe_id", "unsupplied_m3_per_failure hci"),
        None,
        "What each pipe's failure does to supply, as in mart.pipe_risks.",
    ),
    Argument(
        "customers",
        small_table(SMALL_TABLES["customers"].columns),
        None,
        "Those who are without water during each pipe's repair.",
    ),
    METHODS,
    REPAIR_COSTS,
    Argument(
        "marks",
        small_table(SMALL_TABLES["marks"].columns),
        None,
        "Factors on a criterion for the pipes that have some value.",
    ),
    Argument(
        "road_works",
        small_table(SMALL_TABLES["road_works"].columns),
        None,
        "Planned digs, in whose year alone a pipe may be done, at a saving.",
    ),
    WEIGHTS,
    DISCOUNT_RATE,
    Argument(
        "project_by",
        TEXT,
        None,
        "A column of the pipes or the risks whose values are the projects; else each pipe is one.",
    ),
)
PLAN = (
    ANNUAL_BUDGET,
    PLAN_YEARS,
    *APPRAISAL,
    PROJECT_COST,
    Argument(
        "constraints",
        small_table(SMALL_TABLES["constraints"].columns),
        None,
        "The pipes that must be done, or never.",
    ),
    FAILURES.but(
        default=None, if_null="none", meaning="The failure log, for the policy most_failures_first."
    ),
    FIRST_YEAR,
    Argument(
        "max_gap",
        SHARE,
        0.0005,
        "The search stops once it is proven to be this near a year's best.",
    ),
    SEED,
)
BENEFITS = {
    "benefit": double("The present value of the risk that is avoided over the life of the work."),
    "failures_avoided_per_year": double("At the forecast rates, once the work is done."),
    "interruptions_avoided_per_year": double(
        "Those of them that cut supply; null if that is unknown."
    ),
    "repair_cost_avoided_per_year": double("The cost of repairing them."),
    "customer_hours_avoided_per_year": double("Hours without water; null without customers."),
    "unsupplied_m3_avoided_per_year": double("Water not supplied; null without risks."),
    "optimality_gap": double("The proven distance from the best benefit of a year, as a share."),
    "uses_default_costs": boolean("Whether the methods or the repair costs are the placeholders."),
}
TIMES_MARK = "failures a year times the mark"

FUNCTIONS = (
    declare(
        "rehabilitation_criteria",
        "CARE-W's criteria for each pipe and method, their weighted risk, and the economic "
        "replacement year.",
        "from rehabilitation_criteria() order by benefit / cost desc",
        (
            *APPRAISAL,
            PLAN_YEARS,
            FIRST_YEAR,
            Argument(
                "failure_growth",
                SHARE,
                0.03,
                "The yearly growth of a pipe's failures, for its economic year.",
            ),
        ),
        only(COMMON, "pipe_id")
        | {
            "method": varchar("The method; null if none suits the pipe."),
            "failures_per_year": double("The pipe's forecast."),
            "cost": double(
                "Of the work, after any saving from road works and without a project's fixed cost."
            ),
            "rehabilitation_cost_per_m_year": double(
                "AUCR: that cost as an annuity over the method's life."
            ),
            "cost_saving_share": double("CSF: the saving from planned road works."),
            "coordination_score": bigint(
                "COS: the works that are planned there within the plan's years."
            ),
            "repair_cost_per_year": double("ARC: failures a year times the cost of a repair."),
            "water_loss_index": double(f"WLI: {TIMES_MARK}."),
            "technique_score": double("DS: how much the method disturbs."),
            "disturbance_index": double("DRM: that score times the mark."),
            "customer_hours_per_year": double("PWI: failures a year times hours times customers."),
            "sensitive_customer_hours_per_year": double("PCWI: the same for sensitive customers."),
            "interruptions_per_year": double("PFWI: failures a year that cut someone's supply."),
            "housing_flood_index": double(f"DFH: {TIMES_MARK}."),
            "industry_flood_index": double(f"DFI: {TIMES_MARK}."),
            "soil_movement_index": double(f"DSM: {TIMES_MARK}."),
            "traffic_index": double(f"DT: {TIMES_MARK}."),
            "infrastructure_index": double(f"DDI: {TIMES_MARK}."),
            "water_quality_index": double("WQD: the mark."),
            "hci": double("HCI: the share of supply that is lost with its link closed."),
            "unsupplied_m3_per_year": double("The water that its failures leave unsupplied."),
            "risk_per_year": double("The weighted sum of the criteria."),
            "is_risk_estimated": boolean(
                "Whether a criterion that it lacks was taken at the others' mean."
            ),
        }
        | only(BENEFITS, "benefit")
        | {
            "economic_year": bigint(
                "The first year in which that covers the cost; null if not within 200 years."
            )
        }
        | NOTES,
    ),
    declare(
        "programme",
        "The pipes and methods that avoid the most weighted risk with each year's budget.",
        "from programme(1_000_000, years := 2)",
        (
            *PLAN,
            Argument(
                "policy", POLICY, "optimal", "Seek the most benefit, or follow a simple rule."
            ),
        ),
        only(COMMON, "pipe_id")
        | {
            "year": bigint("The year of the work."),
            "method": varchar("Its method."),
            "cost": double("Its cost, with its share of the project's fixed cost."),
            "project": varchar("Its project; null for a pipe that is one by itself."),
            "length_m": double("The pipe's length."),
            "is_required": boolean("Whether the constraints say that it must be done."),
            "is_with_road_works": boolean("Whether it goes with planned road works."),
        }
        | BENEFITS,
    ),
    declare(
        "programme_benefits",
        "What a programme buys, beside simple policies and at other budgets.",
        "from programme_benefits(1_000_000, years := 2)",
        (
            *PLAN,
            Argument("policies", POLICY.listed(), None, "The policies to compare; else all."),
            Argument(
                "budget_factors", POSITIVE.listed(), [1], "The multiples of the budget to try."
            ),
        ),
        {
            "policy": varchar("The policy."),
            "annual_budget": double("The mean budget of a year."),
            "cost": double(
                "What is spent in all; null if the budget cannot pay for what must be done."
            ),
            "pipe_count": bigint("The pipes that are done."),
            "project_count": bigint("The projects, each counted in every year that it has work."),
            "length_km": double("The length that is done."),
        }
        | BENEFITS,
    ),
    Function(
        None,
        "default_methods",
        "The methods of rehabilitation and their costs, to copy and calibrate.",
        "from default_methods()",
        (),
        {"method": varchar("The method.")}
        | FROM_DIAMETER
        | {
            "cost_per_m": double("Its cost for a metre of main."),
            "life_years": double("How long its work lasts."),
            "failure_reduction": double("The share of the pipe's failures that it avoids."),
            "technique_score": double("How much it disturbs."),
            "materials": varchar("The materials that it suits; null for all."),
        },
    ),
    Function(
        None,
        "default_repair_costs",
        "The cost of one repair and the hours without water, from a diameter up, to copy "
        "and calibrate.",
        "from default_repair_costs()",
        (),
        FROM_DIAMETER
        | {
            "repair_cost": double("The cost of one repair."),
            "interruption_hours": double("The hours without water during it."),
        },
    ),
)
