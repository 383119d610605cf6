"""The step of a refresh that grades each pipe's likelihood and consequence."""

from typing import Any

from carew_sql.loading.cleaning import Cleaned
from carew_sql.refreshing.statements import execute, given_tables, named
from carew_sql.refreshing.steps import Declaration, Work


def grading_arguments(cleaned: Cleaned) -> dict[str, dict[str, Any]]:
    """The arguments that the config stands for, by function."""
    tables = {"risks": "mart.pipe_risks", "customers": "known_customers"}
    built = {name: table for name, table in tables.items() if table in cleaned.builder.built}
    return {"pipe_grades": given_tables(cleaned, "grades") | built}


def grade_pipes(work: Work) -> None:
    work.progress("Grading the pipes")
    arguments = grading_arguments(work.cleaned)["pipe_grades"]
    query = f"create table graded as from pipe_grades({named(arguments)})"
    execute(work.cleaned.connection, query, arguments)


GRADING = Declaration(
    "grading",
    grade_pipes,
    settings={},
    reads="pipes mart.pipe_forecasts mart.pipe_risks known_customers grades",
    writes="graded",
)
