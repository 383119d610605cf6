"""The arguments that a config stands for. The refresh passes them, and stores them as defaults."""

import json
from typing import Any

import pyarrow as pa

from carew_sql.catalogue.functions import PUBLIC
from carew_sql.config.sections import Config, Network, Plan, Utilnets
from carew_sql.hydraulics.declarations.shared import NETWORK
from carew_sql.loading.cleaning import Cleaned
from carew_sql.refreshing.grading import grading_arguments
from carew_sql.refreshing.long_term import failure_growth, long_term_arguments
from carew_sql.refreshing.statements import given_tables

Arguments = dict[str, Any]
# In these, the two pressures mean something else than under [network].
FIXED_DEMAND = ("relnet_", "capacity_", "relining_")
COLUMNS = pa.schema(dict.fromkeys(("function_name", "argument", "value"), pa.string()))


def adjacency_arguments(cleaned: Cleaned) -> Arguments | None:
    """The arguments that tell which pipes adjoin; None if nothing tells for half of them."""
    pipes = cleaned.connection.table("pipes")
    conditions = {
        "geometry_wkt": "contains(geometry_wkt, 'LINESTRING')",
        "from_x": "from_x is not null",
    }
    for column, condition in conditions.items():
        if column in pipes.columns and 2 * len(pipes.filter(condition)) >= len(pipes):
            return {}
    if "pipe_links" in cleaned.builder.built:
        linked = cleaned.connection.table("pipe_links").filter("link_id is not null")
        return {"network": "network"} if 2 * len(linked) >= len(pipes) else None
    return None


def plan_arguments(cleaned: Cleaned, plan: Plan) -> dict[str, Arguments]:
    """By function."""
    worth = given_tables(cleaned, "methods", "repair_costs", "marks")
    worth |= plan.model_dump(include={"first_year", "discount_rate", "min_diameter_mm"})
    worth["weights"] = plan.weights or None
    if "known_customers" in cleaned.builder.built:
        worth["customers"] = "known_customers"
    if "mart.pipe_risks" in cleaned.builder.built:
        worth["risks"] = "mart.pipe_risks"
    if "grades" in cleaned.sources:
        worth["grades"] = "mart.pipe_grades"
    adjacency = adjacency_arguments(cleaned)
    criteria = worth | given_tables(cleaned, "road_works") | {"years": plan.years}
    is_by_street = "street" in cleaned.covariates and (adjacency is None or not plan.min_project_m)
    criteria["project_by"] = plan.project_by or ("street" if is_by_street else None)
    prices = plan.model_dump(include={"project_cost", "inflation_rate"})
    programme = criteria | prices | (adjacency or {})
    programme |= given_tables(cleaned, "constraints", "failures", "commitments", "district_shares")
    programme |= plan.model_dump(
        include={"min_project_m", "max_project_m", "moratorium_years", "district_by"}
    )
    return dict.fromkeys(("programme", "projects", "programme_benefits"), programme) | {
        "rehabilitation_criteria": criteria,
        "appraise": worth | prices,
        "pipe_neighbours": adjacency or {},
    }


def iron_arguments(cleaned: Cleaned, utilnets: Utilnets, plan: Plan | None) -> Arguments:
    budget = plan and sum(plan.annual_budget) / len(plan.annual_budget)
    tables = given_tables(cleaned, "iron_rules", "iron_parameters", "methods")
    return (
        utilnets.model_dump()
        | tables
        | {"annual_budget": budget, "first_year": plan and plan.first_year}
    )


def _network_arguments(cleaned: Cleaned, network: Network, function: str) -> Arguments:
    """Only what the config sets. A scheduler is left out, so that no query reaches out unasked."""
    keys = {"at_hour", "elevated_nodes", "engine"}
    if not function.startswith(FIXED_DEMAND):
        keys |= {"minimum_pressure_m", "required_pressure_m"}
    tables = given_tables(cleaned, "valves", "node_weights", "repair_times")
    return network.model_dump(include=keys, exclude_defaults=True) | tables


def defaults_of(cleaned: Cleaned, config: Config) -> pa.Table:
    """One row per function and argument, with its value as JSON."""
    planned, rows = plan_arguments(cleaned, config.plan) if config.plan else {}, []
    planned |= long_term_arguments(cleaned, config)
    planned |= grading_arguments(cleaned)
    if config.plan:
        growth = failure_growth(cleaned)
        for name in ("rehabilitation_criteria", "appraise"):
            planned[name] |= growth
    for function in PUBLIC.values():
        given = planned.get(function.name, {})
        if config.utilnets and function.name.startswith("utilnets"):
            given = iron_arguments(cleaned, config.utilnets, config.plan)
        if config.network and NETWORK in function.arguments:
            given = _network_arguments(cleaned, config.network, function.name)
        rows += [
            {"function_name": function.name, "argument": name, "value": json.dumps(value)}
            for name, value in given.items()
            if value is not None and function.has_default(name)
        ]
    return pa.Table.from_pylist(rows, COLUMNS)
