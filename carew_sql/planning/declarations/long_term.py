"""Lifetimes of materials, and decades of renewal."""

from functools import partial

from carew_sql.engine.columns import SMALL_TABLES
from carew_sql.engine.declarations import (
    NOTES,
    POSITIVE,
    SHARE,
    TEXT,
    WHOLE_YEARS,
    Argument,
    Column,
    Function,
    Kind,
    bigint,
    day,
    double,
    only,
    small_table,
    varchar,
)
from carew_sql.failures.declarations.shared import (
    COMMON,
    MODEL,
    PIPES,
    RECORDS_FROM,
    RECORDS_TO,
    SAVED_RECORDS,
    YEARLY,
    with_model,
)
from carew_sql.planning.declarations.shared import METHODS, REPAIR_COSTS

lifetimes = partial(Function, "carew_sql.planning.lifetimes")

LIFETIMES = Argument(
    "lifetimes",
    small_table(SMALL_TABLES["lifetimes"].columns),
    None,
    "The ages that each material reaches; else default_lifetimes().",
)
SCENARIO_YEARS = Argument("years", WHOLE_YEARS, 40, "How many years to look ahead.")
RENEWAL_RATE = Argument(
    "renewal_rate",
    SHARE,
    0.01,
    "The share of length that the policies with a fixed rate renew each year.",
)
MATERIAL = {"material": varchar("The material; null for all, or for any other.")}
LIVES = {
    "life_100_years": "The age that all of the length reaches.",
    "life_50_years": "The age that half of it reaches.",
    "life_10_years": "The age that a tenth of it reaches.",
}

FUNCTIONS = (
    Function(
        "carew_sql.planning.scenarios",
        "renewal_scenarios",
        "Failures, renewal, cost and age in each of the next decades' years, by policy.",
        with_model("nhpp", "renewal_scenarios('m', years := 20)"),
        (
            MODEL,
            SCENARIO_YEARS,
            RENEWAL_RATE,
            MODEL.but(
                name="ageing_model",
                default=None,
                meaning=(
                    "An NHPP, Markov or Poisson model by which pipes age; else each material "
                    "ages on a curve fitted to its records."
                ),
            ),
            Argument(
                "new_material",
                TEXT,
                None,
                "The material of new pipes; else the one most laid lately.",
            ),
            LIFETIMES,
            METHODS,
            REPAIR_COSTS,
            *SAVED_RECORDS,
            YEARLY,
            Argument(
                "annual_budget",
                POSITIVE.listed(1),
                None,
                "The money for each year of the policy plan_budget, which is left out without it. "
                "The last amount holds from then on.",
            ),
        ),
        {"policy": varchar("The policy of renewal.")}
        | only(COMMON, "year expected_failures failure_rate_per_km_year")
        | {
            "renewed_km": double("The length that is renewed in that year."),
            "renewal_cost": double("Its cost."),
            "repair_cost": double("The cost of that year's repairs."),
            "network_km": double("The length of the network."),
            "mean_age_years": double("Its mean age, by length."),
        }
        | NOTES
        | {
            "expected_failures_low": double("The low end of a 90 % range for expected_failures."),
            "expected_failures_high": double("The high end of that 90 % range."),
            "renewal_cost_low": double("The low end of a 90 % range for renewal_cost."),
            "renewal_cost_high": double("The high end of that 90 % range."),
        },
    ),
    Function(
        "carew_sql.planning.remaining_lives",
        "remaining_lives",
        "The years until each pipe reaches its material's lifetime, or fails too often.",
        with_model("nhpp", "remaining_lives('m') order by remaining_life_years"),
        (
            MODEL,
            Argument(
                "max_failure_rate",
                POSITIVE,
                1,
                "The failures per km and year at which a pipe's life is over.",
            ),
            LIFETIMES,
            METHODS,
            *SAVED_RECORDS,
            YEARLY,
        ),
        only(COMMON, "pipe_id")
        | {
            "age_years": double("Its age when the records end."),
            "failure_rate_per_km_year": double("Its expected failures per km in the next year."),
            "remaining_life_years": double("The whole years that it has left."),
            "remaining_life_years_low": double("The low end of a 90 % range for those."),
            "remaining_life_years_high": double("The high end of that 90 % range."),
            "end_of_life_year": bigint("The calendar year in which they end."),
            "limited_by": varchar("What ends them: lifetime or failure_rate."),
            "replacement_cost": double("The cost of laying it anew, at today's prices."),
        }
        | NOTES,
    ),
    lifetimes(
        "herz_lifetimes",
        "Fits Herz's survival curve to the dates on which pipes were taken out of service.",
        "with p as (select * replace (if(hash(pipe_id) % 9 = 0, 2005 + hash(pipe_id) % 20, null) "
        "as removed_on) from pipes where year(installed_on) < 2000) from herz_lifetimes('p')",
        (
            PIPES,
            RECORDS_FROM.but(
                meaning="The first day on which removals were recorded; else inferred."
            ),
            RECORDS_TO.but(meaning="The last day of that; else inferred."),
            Argument(
                "resistance_years",
                Kind("number", least=0),
                0,
                "The age before which no pipe is removed for its condition.",
            ),
        ),
        MATERIAL
        | {name: double(meaning) for name, meaning in LIVES.items()}
        | {
            "herz_a": double("Herz's ageing parameter a."),
            "herz_b": double("Herz's failure parameter b, per year."),
            "pipe_count": bigint("The pipes that were watched."),
            "removed_count": bigint("Those that were removed."),
            "records_from": day("The first day on which removals were taken as recorded."),
            "records_to": day("The last day of that."),
        },
    ),
    lifetimes(
        "herz_survival",
        "The share of each material that is still in service at each age.",
        "from herz_survival(years := 120)",
        (
            LIFETIMES,
            Argument("years", Kind("integer", above=0, most=1000), 150, "The last age to give."),
        ),
        MATERIAL
        | {
            "age_years": bigint("An age."),
            "survival": double("The share that reaches it."),
            "renewal_rate": double("The share of those that is renewed within the next year."),
        },
    ),
    Function(
        None,
        "default_lifetimes",
        "The ages that all, half and a tenth of a material's length reach, to copy and calibrate.",
        "from default_lifetimes()",
        (),
        MATERIAL | {name: Column("integer", meaning) for name, meaning in LIVES.items()},
    ),
)
