"""The step of a refresh that looks decades ahead."""

from typing import Any

from carew_udfs.errors import FitError

from carew_sql.config.sections import Config
from carew_sql.failures.models import model_named
from carew_sql.loading.cleaning import Cleaned
from carew_sql.refreshing.statements import execute, given_tables, named
from carew_sql.refreshing.steps import Declaration, Work

# The yearly growth of the network's failures if nothing is renewed.
GROWTH = """
    select least(greatest(exp(coalesce(regr_slope(ln(expected_failures), year), 0)) - 1, 0), 1)
    from scenarios
    where policy = 'no_renewal'"""


def long_term_arguments(cleaned: Cleaned, config: Config) -> dict[str, dict[str, Any]]:
    """The arguments that the config stands for, by function."""
    if (plan := config.plan) is None:
        return {}
    ahead = given_tables(cleaned, "methods", "repair_costs", "lifetimes")
    if "yearly" in model_named(config.forecast.model).forecast_tables:
        ahead |= given_tables(cleaned, "yearly")
    ahead |= plan.model_dump(include={"renewal_rate", "new_material"})
    return {"renewal_scenarios": ahead | {"years": plan.scenario_years}}


def look_ahead(work: Work) -> None:
    if not work.cleaned.has_laying_dates:
        return
    work.progress("Looking decades ahead")
    connection = work.cleaned.connection
    connection.execute("create view selected_fit as from fits where is_selected")
    arguments = long_term_arguments(work.cleaned, work.config)["renewal_scenarios"]
    arguments |= {"model": "selected_fit"}
    query = f"create table scenarios as from renewal_scenarios({named(arguments)})"
    try:
        execute(connection, query, arguments)
    except FitError as error:
        work.warnings.append(f"There are no long-term scenarios. {error}")


def failure_growth(cleaned: Cleaned) -> dict[str, float]:
    """What the criteria take from the scenarios, if there are any."""
    if not execute(cleaned.connection, "from (show tables) where name = 'scenarios'"):
        return {}
    return {"failure_growth": execute(cleaned.connection, GROWTH)[0][0]}


LONG_TERM = Declaration(
    "long_term",
    look_ahead,
    settings={"plan": True, "pipes": {"columns"}},
    reads="pipes failures yearly fits methods repair_costs lifetimes",
    writes="scenarios",
    applies=lambda config: config.plan,
)
