"""Appraising work on each pipe, and choosing a programme for a budget."""

from dataclasses import replace
from functools import partial

from carew_sql.engine.columns import SMALL_TABLES
from carew_sql.engine.declarations import (
    CALENDAR_YEAR,
    ID,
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
ROAD_WORKS = Argument(
    "road_works",
    small_table(SMALL_TABLES["road_works"].columns),
    None,
    "Planned digs, in whose year alone a pipe may be done, at a saving.",
)
PROJECT_BY = Argument(
    "project_by",
    TEXT,
    None,
    "A column of the pipes or the risks whose values are the projects; else connected runs.",
)
FAILURE_GROWTH = Argument(
    "failure_growth",
    SHARE,
    0.03,
    "The yearly growth of a pipe's failures, for its economic year.",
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
    ROAD_WORKS,
    WEIGHTS,
    DISCOUNT_RATE,
    PROJECT_BY,
)
WORTH = (
    MIN_DIAMETER_MM,
    Argument(
        "grades",
        table("pipe_id consequence_grade"),
        None,
        "The pipes' consequence grades, as pipe_grades gives them.",
    ),
    Argument(
        "grade_factors",
        Kind("number", least=1).listed(5, 5),
        [1, 1.5, 2.5, 4, 7],
        "What a failure costs in all at each consequence grade, as a multiple of its repair.",
    ),
)
LINED_PIPES = PIPES.but(
    kind=replace(PIPES.kind, has_lines=True),
    meaning=(
        "The inventory, with geometry_wkt or from_x, from_y, to_x and to_y to tell which "
        "pipes adjoin."
    ),
)
ADJOINING = (
    Argument(
        "network",
        table(),
        None,
        "A hydraulic model, to tell which pipes adjoin if nothing else does.",
    ),
    Argument(
        "tolerance_m",
        Kind("number", above=0, most=50),
        1,
        "How far a loose end may be from the pipe that it joins.",
    ),
)
PROJECT_RULES = (
    MIN_PROJECT_M,
    MAX_PROJECT_M,
    MORATORIUM_YEARS,
    INFLATION_RATE,
    Argument(
        "commitments",
        small_table(SMALL_TABLES["commitments"].columns),
        None,
        "Work that is already decided, such as saved rows of mart.programme.",
    ),
    Argument(
        "district_by", TEXT, None, "The column of the pipes that has their district; else district."
    ),
    Argument(
        "district_shares",
        small_table(SMALL_TABLES["district_shares"].columns),
        None,
        "Each district's share of the whole plan's money. The others share what is left.",
    ),
    *ADJOINING,
    *WORTH,
)
PLAN = (
    ANNUAL_BUDGET,
    PLAN_YEARS,
    *(LINED_PIPES if own is PIPES else own for own in APPRAISAL),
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
        "The search stops once it is proven to be this near the best.",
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
    "optimality_gap": double("The proven distance from the best benefit, as a share."),
    "uses_default_costs": boolean("Whether the methods or the repair costs are the placeholders."),
}
PROGRAMME = (
    *PLAN,
    Argument("policy", POLICY, "optimal", "Seek the most benefit, or follow a simple rule."),
    *PROJECT_RULES,
)
COMMITTED = {"is_committed": boolean("Whether it is among the commitments.")}
PROGRAMME_ROW = (
    only(COMMON, "pipe_id")
    | {
        "year": bigint("The year of the work."),
        "method": varchar("Its method."),
        "cost": double("Its cost, with its share of the project's fixed cost."),
        "project": varchar("The key of its project; null for a pipe that was chosen alone."),
        "length_m": double("The pipe's length."),
        "is_required": boolean("Whether the constraints say that it must be done."),
        "is_with_road_works": boolean("Whether it goes with planned road works."),
    }
    | BENEFITS
    | COMMITTED
)
DESCRIPTION = {
    "name": varchar("Its street, the streets at its ends, and any others that it goes into."),
    "method": varchar("Its methods, that of the most pipes first."),
    "reasons": varchar("Why it is chosen."),
    "geometry_wkt": varchar("Its pipes' lines, or else its blocks', as well-known text."),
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
            FAILURE_GROWTH,
            *WORTH,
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
        | NOTES
        | {
            "consequence_cost_per_year": double(
                "What its failures cost beyond their repair, by its grade."
            )
        },
    ),
    declare(
        "programme",
        "The pipes and methods that avoid the most weighted risk with each year's budget.",
        "from programme(1_000_000, years := 2)",
        PROGRAMME,
        PROGRAMME_ROW,
    ),
    declare(
        "projects",
        "The programme as projects to tender: each with its name, year, cost, reasons and line.",
        "from projects(1_000_000, years := 2)",
        PROGRAMME,
        {
            "project": varchar("Its key, as in programme."),
            "year": bigint("The year of the work."),
            **only(DESCRIPTION, "name method"),
            "pipe_count": bigint("Its pipes."),
            "length_m": double("Their length."),
            "cost": double("Its cost at that year's prices, with the fixed cost."),
        }
        | BENEFITS
        | COMMITTED
        | only(DESCRIPTION, "reasons geometry_wkt"),
    ),
    declare(
        "_described_programme",
        "`programme`, with each project's description on one of its rows, for the mart.",
        "from _described_programme(1_000_000)",
        PROGRAMME,
        PROGRAMME_ROW
        | {"job": bigint("The number of its project.")}
        | {f"project_{name}": column for name, column in DESCRIPTION.items()},
        "described_programme",
    ),
    Function(
        "carew_sql.planning.adjacency",
        "pipe_neighbours",
        "The pairs of pipes that adjoin, by their lines, their blocks' ends or a hydraulic model.",
        "from pipe_neighbours()",
        (LINED_PIPES, *ADJOINING),
        only(COMMON, "pipe_id")
        | {
            "other_pipe_id": varchar(
                "One that it adjoins. Each pair is listed once, the lower id first."
            )
        },
    ),
    Function(
        "carew_sql.planning.appraisal",
        "appraise",
        "Whether to renew some pipes in a given year, as when their road is rebuilt, or to wait.",
        "from appraise(['M1468', 'M1021'], 2028, 0.3)",
        (
            Argument("pipe_ids", ID.listed(1), REQUIRED, "The pipes, which are done together."),
            Argument("year", CALENDAR_YEAR, None, "The year of the work; else the plan's first."),
            Argument(
                "saving_share",
                Kind("number", least=0, below=1),
                0,
                "The share of the pipes' cost that doing it then saves.",
            ),
            *(own for own in APPRAISAL if own not in (ROAD_WORKS, PROJECT_BY)),
            PROJECT_COST,
            FIRST_YEAR,
            FAILURE_GROWTH,
            INFLATION_RATE,
            *WORTH,
        ),
        {
            "option": varchar("A method, or wait. The best comes first."),
            "cost": double(
                "Its cost in that year, after the saving and with a project's fixed cost."
            ),
            **only(BENEFITS, "benefit"),
            "net_benefit": double("The benefit less the cost."),
            "is_best": boolean("Whether no option has more net benefit."),
            **only(BENEFITS, "failures_avoided_per_year"),
            "break_even_risk_factor": double(
                "The factor on the risk at which it is as good as waiting."
            ),
            "break_even_saving_share": double(
                "The least saving at which it pays; null if none would do."
            ),
            "economic_year": bigint("The first year from then in which it pays with no saving."),
            "verdict": varchar("What to do, and what would turn that; the same in every row."),
        }
        | NOTES,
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
            *PROJECT_RULES,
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
