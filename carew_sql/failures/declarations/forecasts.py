"""Forecasts from a saved model."""

from functools import partial

from carew_sql.engine.declarations import (
    BOOLEAN,
    NOTES,
    SEED,
    TEXT,
    YEARS,
    Argument,
    Function,
    Kind,
    bigint,
    double,
    only,
    varchar,
)
from carew_sql.failures.declarations.shared import (
    COMMON,
    MODEL,
    PIPE_YEARLY,
    SAVED_RECORDS,
    WEATHER,
    YEARLY,
    with_model,
)

declare = partial(Function, "carew_sql.failures.forecasting")

FORECAST_YEARS = Argument(
    "years", YEARS, 5, "The length of the period, from the day after the model's records."
)
INPUTS = (
    *SAVED_RECORDS,
    WEATHER,
    YEARLY,
    PIPE_YEARLY,
    SEED,
    Argument(
        "draws",
        Kind("integer", above=0, most=100_000),
        200,
        "The simulated futures of a pipe that is sure to fail, for PHM.",
    ),
)

FUNCTIONS = (
    declare(
        "forecast",
        "Failures expected on each pipe in the years after a model's records end.",
        with_model("leyp", "forecast('m', years := 3)"),
        (MODEL, FORECAST_YEARS, *INPUTS),
        only(COMMON, "pipe_id expected_failures failure_rate_per_km_year")
        | {"failure_probability": double("The chance of at least one failure in the period.")}
        | only(COMMON, "failures_p05 failures_p50 failures_p95 period_from period_to")
        | NOTES,
    ),
    declare(
        "forecast_reasons",
        "The facts that most raise or lower each pipe's forecast, in words.",
        with_model("leyp", "forecast_reasons('m')"),
        (MODEL, FORECAST_YEARS, *INPUTS),
        only(COMMON, "pipe_id")
        | {"reasons": varchar("Up to three facts, each as a factor on a typical pipe's rate.")},
    ),
    declare(
        "forecast_totals",
        "Failures expected on the network, or on each group of pipes, with 90 % intervals.",
        with_model("leyp", "forecast_totals('m', group_by := 'material')"),
        (
            MODEL,
            FORECAST_YEARS,
            Argument(
                "group_by",
                TEXT.listed(),
                None,
                "Columns of the pipes. Each divides the whole network anew.",
            ),
            Argument(
                "per_year", BOOLEAN, True, "Give a row for each year, not one for the whole period."
            ),
            Argument(
                "year_variation",
                BOOLEAN,
                True,
                "Widen the intervals for mild and hard years, and for doubt about the level.",
            ),
            *INPUTS,
        ),
        {
            "grouped_by": varchar("The column that defines the group; null for the network."),
            "category": varchar("Its value in this group."),
            "year": bigint(
                "The calendar year that holds most of the period; null for the whole period."
            ),
        }
        | only(COMMON, "period_from period_to")
        | {
            "pipe_count": bigint("The pipes in service in the period."),
            "length_km": double("Their length."),
        }
        | only(COMMON, "expected_failures failures_p05 failures_p50 failures_p95")
        | NOTES,
    ),
    declare(
        "failure_distribution",
        "The chance of each number of failures on each pipe in the forecast period.",
        with_model("leyp", "failure_distribution('m', max_count := 3)"),
        (
            MODEL,
            FORECAST_YEARS,
            Argument(
                "max_count",
                Kind("integer", least=0, most=1000),
                10,
                "The largest number to give the chance of.",
            ),
            *INPUTS,
        ),
        only(COMMON, "pipe_id")
        | {
            "failure_count": bigint("A number of failures."),
            "probability": double("The chance of exactly that many."),
        },
    ),
)
