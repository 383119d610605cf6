"""Finds a failure model by its name, and checks its own arguments as its fit_ function declares."""

from importlib import import_module
from typing import Any

from carew_udfs.errors import InputError, suggestion
from carew_udfs.records.contract import Model

from carew_sql.engine.argument_checks import checked
from carew_sql.engine.declarations import Argument
from carew_sql.failures.declarations.fits import MODEL_FITS, USUAL


def model_named(name: str) -> Model:
    if name.lower() not in MODEL_FITS:
        raise InputError(f'There is no model "{name}". {suggestion(name, MODEL_FITS)}')
    model: Model = import_module(f"carew_udfs.models.{name.lower()}").MODEL
    return model


def _own_arguments(model: Model) -> list[Argument]:
    shared = {argument.name for argument in USUAL}
    return [own for own in MODEL_FITS[model.name].arguments if own.name not in shared]


def further_tables(model: Model) -> list[str]:
    """List the tables that a model's fit reads besides the pipes and the failures."""
    return [own.name for own in _own_arguments(model) if own.kind.name == "table"]


def option_arguments(model: Model) -> dict[str, Argument]:
    """Return the arguments of a model's fit_ function that are its own options, by name."""
    return {own.name: own for own in _own_arguments(model) if own.kind.name != "table"}


def default_strata(model: Model) -> str | None:
    """Return the column by which a model is stratified by default, or None."""
    [strata] = [own for own in MODEL_FITS[model.name].arguments if own.name == "strata"]
    column: str | None = strata.default
    return column


def model_options(model: Model, given: dict[str, Any]) -> Any:
    """Check the given values, and build the model's `Options`. Null or absent means the default."""
    known = option_arguments(model)
    for name in given.keys() - known:
        offer = suggestion(name, known) if known else "It has none."
        raise InputError(f'The {model.name} model has no option "{name}". {offer}')
    values = {}
    for name, argument in known.items():
        value = checked(argument, given.get(name))
        values[name] = tuple(value or ()) if argument.kind.container == "list" else value
    return model.options(**values)
