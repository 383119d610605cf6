"""The arguments and columns that the functions on failures share."""

from carew_sql.engine.declarations import (
    CALENDAR_YEAR,
    FIRST_DAY,
    LAST_DAY,
    REQUIRED,
    TEXT,
    Argument,
    Kind,
    bigint,
    day,
    double,
    table,
    varchar,
)

PIPES = Argument(
    "pipes",
    table(
        "pipe_id length_m",
        "installed_on removed_on diameter_mm material records_from records_to missing_years x y "
        "lined_on lining",
    ),
    "pipes",
    "The inventory, with one row per pipe. Any other column can be a covariate.",
    if_null="refuse",
)
FAILURES = Argument(
    "failures",
    table("pipe_id failed_on", "failure_type"),
    "failures",
    "The failure log.",
    if_null="refuse",
)
RECORDS = (PIPES, FAILURES)
SAVED_RECORDS = (PIPES, FAILURES.but(if_null="none"))  # a saved model can do without the failures
RECORDS_FROM = Argument(
    "records_from",
    FIRST_DAY,
    None,
    "The first day of the records; else the pipes' own, or inferred.",
)
RECORDS_TO = Argument(
    "records_to", LAST_DAY, None, "The last day of the records; else the pipes' own, or inferred."
)
MISSING_YEARS = Argument(
    "missing_years", CALENDAR_YEAR.listed(), None, "Years with no records, besides the pipes' own."
)
WINDOW = (RECORDS_FROM, RECORDS_TO, MISSING_YEARS)
COVARIATES = Argument(
    "covariates",
    TEXT.listed(),
    None,
    "Columns of the pipes that may explain failures; else the model's own choice.",
)
STRATA = Argument(
    "strata", TEXT, None, "A column of the pipes whose levels are fitted apart.", if_null="none"
)
FAILURE_TYPE = Argument("failure_type", TEXT, None, "Count only the failures of this type.")
WEATHER = Argument(
    "weather",
    table("observed_on temperature_c", "precipitation_mm"),
    None,
    "Daily weather, from which each year's frost and drought are derived.",
)
YEARLY = Argument(
    "yearly", table("year"), None, "Series by year. Each other column is a covariate."
)
PIPE_YEARLY = Argument(
    "pipe_yearly",
    table("pipe_id year"),
    None,
    "Series by pipe and year. Each other column is a covariate, and 0 where there is no row.",
)
UNMATCHED = Argument(
    "unmatched",
    table("failed_on", "pipe_id x y"),
    None,
    "Failures of pipes since replaced, which still tell of their neighbourhood.",
)
MODEL = Argument("model", table(), REQUIRED, "A model row, as a fit_ function gives it.")
RADIUS = Kind("number", above=0, most=10_000)

# Columns that mean the same wherever they stand.
COMMON = {
    "pipe_id": varchar("The pipe."),
    "year": bigint("The calendar year."),
    "material": varchar("The material."),
    "diameter_mm": double("The diameter."),
    "laying_year": bigint("The year in which the pipe was laid."),
    "age_years": bigint("The calendar year less the laying year."),
    "exposure_years": double(
        "The time for which the pipe was in service and its failures recorded."
    ),
    "exposure_km_years": double("Length times the time in service during the records."),
    "failure_count": bigint("The failures recorded."),
    "failure_rate_per_km_year": double("Failures per km and year in service."),
    "observed": bigint("The failures recorded."),
    "predicted": double("The failures that the model expects."),
    "stratum": varchar("The stratum, and the part of the model if it has several."),
    "expected_failures": double("The failures expected in the period."),
    "failures_p05": bigint("The low end of a 90 % prediction interval for the failures."),
    "failures_p50": bigint("The median of the failures."),
    "failures_p95": bigint("The high end of a 90 % prediction interval for the failures."),
    "period_from": day("The first day of the period."),
    "period_to": day("The last day of the period."),
    "ci_low": double("The low end of the 95 % confidence interval."),
    "ci_high": double("The high end of the 95 % confidence interval."),
}


def with_model(name: str, call: str) -> str:
    """An example that fits a model of this kind as m."""
    return f"with m as (from fit_{name}()) from {call}"
