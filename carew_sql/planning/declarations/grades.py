"""Grading each pipe's likelihood and consequence of failure, for a risk matrix."""

from carew_sql.engine.columns import SMALL_TABLES
from carew_sql.engine.declarations import (
    Argument,
    Function,
    bigint,
    double,
    small_table,
    table,
    varchar,
)

ARGUMENTS = (
    Argument(
        "grades",
        small_table(SMALL_TABLES["grades"].columns),
        None,
        "The grade of each value or band of an attribute; else default_grades().",
    ),
    Argument(
        "forecasts",
        table("pipe_id failure_rate_per_km_year"),
        "mart.pipe_forecasts",
        "The pipes to grade, with their forecast rates.",
        if_null="refuse",
    ),
    Argument(
        "pipes",
        table("pipe_id", "diameter_mm"),
        "pipes",
        "The inventory, with one row per pipe. Any column can be an attribute.",
        if_null="refuse",
    ),
    Argument(
        "risks",
        table("pipe_id"),
        None,
        "Hydraulic results, as in mart.pipe_risks. Any column can be an attribute.",
    ),
    Argument(
        "customers",
        table("pipe_id", "customers sensitive_customers"),
        None,
        "Those who are without water during each pipe's repair. Any column can be an attribute.",
    ),
)
FUNCTIONS = (
    Function(
        "carew_sql.planning.grades",
        "pipe_grades",
        "Each pipe's likelihood and consequence of failure, graded from 1 to 5, with the reasons.",
        "from pipe_grades()",
        ARGUMENTS,
        {
            "pipe_id": varchar("The pipe."),
            "likelihood_grade": bigint("From 1 to 5, by its forecast failure rate per km."),
            "consequence_grade": bigint(
                "From 1 to 5: the weighted mean of its attributes' grades; null if none has one."
            ),
            "risk_score": bigint("Likelihood times consequence, from 1 to 25."),
            "reasons": varchar("The values that gave it those grades, and any that it lacks."),
        },
    ),
    Function(
        None,
        "default_grades",
        "Likelihood by the forecast rate and consequence by diameter, to copy and extend.",
        "from default_grades()",
        (),
        {
            "attribute": varchar("The column that is graded."),
            "value": varchar("The row holds for this value."),
            "from_value": double("The row holds from this number up to the next row's."),
            "grade": bigint("From 1 to 5."),
            "weight": double("The attribute's weight in the consequence grade."),
        },
    ),
)
