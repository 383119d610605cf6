"""The arguments that a config stands for. The refresh passes them, and stores them as defaults."""

import json
from typing import Any

import pyarrow as pa

from carew_sql.catalogue.functions import PUBLIC
from carew_sql.config.sections import Config, Network, Plan, Utilnets
from carew_sql.loading.cleaning import Cleaned
from carew_sql.refreshing.grading import grading_arguments
from carew_sql.refreshing.long_term import failure_growth, long_term_arguments
from carew_sql.refreshing.statements import given_tables

Arguments = dict[str, Any]
# In these, the two pressures mean something else than under [network].
FIXED_DEMAND = ("relnet_", "capacity_", "relining_")
COLUMNS = pa.schema(dict.fromkeys(("function_name", "argument", "value"), pa.string()))


def plan_arguments(cleaned: Cleaned, config: Config, plan: Plan) -> dict[str, Arguments]:
    """By function."""
    costs, has_streets = (
        given_tables(cleaned, "methods", "repair_costs"),
        "street" in cleaned.covariates,
    )
    criteria = costs | given_tables(cleaned, "marks", "road_works")
    criteria |= plan.model_dump(include={"years", "first_year", "discount_rate"})
    criteria["project_by"] = plan.project_by or ("street" if has_streets else None)
    criteria["weights"] = plan.weights or None
    if "known_customers" in cleaned.builder.built:
        criteria["customers"] = "known_customers"
    if "mart.pipe_risks" in cleaned.builder.built:
        criteria["risks"] = "mart.pipe_risks"
    programme = criteria | given_tables(cleaned, "constraints", "failures")
    programme["project_cost"] = plan.project_cost
    return {
        "rehabilitation_criteria": criteria,
        "programme": programme,
        "programme_benefits": programme,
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
    planned, rows = plan_arguments(cleaned, config, config.plan) if config.plan else {}, []
    planned |= long_term_arguments(cleaned, config)
    planned |= grading_arguments(cleaned)
    if config.plan:
        planned["rehabilitation_criteria"] |= failure_growth(cleaned)
    for function in PUBLIC.values():
        given = planned.get(function.name, {})
        if config.utilnets and function.name.startswith("utilnets"):
            given = iron_arguments(cleaned, config.utilnets, config.plan)
        if config.network and function.has_default("network"):
            given = _network_arguments(cleaned, config.network, function.name)
        rows += [
            {"function_name": function.name, "argument": name, "value": json.dumps(value)}
            for name, value in given.items()
            if value is not None and function.has_default(name)
        ]
    return pa.Table.from_pylist(rows, COLUMNS)
