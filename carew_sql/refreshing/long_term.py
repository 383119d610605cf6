"""The step of a refresh that looks decades ahead."""

from typing import Any

from carew_sql.config.sections import Config
from carew_sql.failures.models import model_named
from carew_sql.loading.cleaning import Cleaned
from carew_sql.refreshing.statements import execute, given_tables, named
from carew_sql.refreshing.steps import Declaration, Work

# The yearly growth of the network's failures if nothing is renewed.
GROWTH = """
    select least(greatest(exp(coalesce(regr_slope(ln(expected_failures), year), 0)) - 1, 0), 1)
    from scenarios
    where policy = 'no_renewal'
    having count(expected_failures) > 1"""
# At this growth a pipe's failures take 140 years to double.
SLOW_GROWTH = 0.005
NO_CUSTOMERS = "select pipe_id, null::double as customers from pipes where false"
CUSTOMERS = "select pipe_id, sum(customers)::double as customers from known_customers group by all"


def long_term_arguments(cleaned: Cleaned, config: Config) -> dict[str, dict[str, Any]]:
    """The arguments that the config stands for, by function."""
    if (plan := config.plan) is None:
        return {}
    shared = given_tables(cleaned, "methods", "lifetimes")
    if "yearly" in model_named(config.forecast.model).forecast_tables:
        shared |= given_tables(cleaned, "yearly")
    ahead = shared | given_tables(cleaned, "repair_costs") | {"years": plan.scenario_years}
    ahead |= plan.model_dump(include={"renewal_rate", "new_material", "annual_budget"})
    return {"renewal_scenarios": ahead, "remaining_lives": shared}


def look_ahead(work: Work) -> None:
    if not work.cleaned.has_laying_dates:
        return
    work.progress("Looking decades ahead")
    connection = work.cleaned.connection
    connection.execute("create view selected_fit as from fits where is_selected")
    given = long_term_arguments(work.cleaned, work.config)
    for table, function in (("scenarios", "renewal_scenarios"), ("pipe_lives", "remaining_lives")):
        arguments = given[function] | {"model": "selected_fit"}
        query = f"create table {table} as from {function}({named(arguments)})"
        execute(connection, query, arguments)
    customers = CUSTOMERS if "known_customers" in work.cleaned.builder.built else NO_CUSTOMERS
    connection.execute(f"create table pipe_customers as {customers}")

    withheld = "select distinct notes from scenarios where renewal_cost is null"
    work.warnings.extend(f"Long-term scenarios: {own}" for (own,) in execute(connection, withheld))
    if (growth := failure_growth(work.cleaned).get("failure_growth", 1)) < SLOW_GROWTH:
        work.warnings.append(
            f"Failures grow by only {growth:.1%} a year, so few pipes or none have an "
            "economic_year. See mart.remaining_lives instead."
        )


def failure_growth(cleaned: Cleaned) -> dict[str, float]:
    """What the criteria take from the scenarios, if those forecast failures."""
    if not execute(cleaned.connection, "from (show tables) where name = 'scenarios'"):
        return {}
    found = execute(cleaned.connection, GROWTH)
    return {"failure_growth": round(found[0][0], 6)} if found else {}


LONG_TERM = Declaration(
    "long_term",
    look_ahead,
    settings={"plan": True, "pipes": {"columns"}},
    reads="pipes failures yearly fits methods repair_costs lifetimes customers known_customers",
    writes="scenarios pipe_lives pipe_customers",
    applies=lambda config: config.plan,
)
