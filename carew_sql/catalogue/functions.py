"""The list of all the SQL functions, and the two that describe them."""

from typing import TYPE_CHECKING

from carew_udfs.errors import InputError, suggestion

from carew_sql.engine.declarations import REQUIRED, TEXT, Argument, Function, sql_literal, varchar
from carew_sql.failures.declarations import fits, forecasts, formatting, model_outputs, validation
from carew_sql.hydraulics.declarations import networks, reliability
from carew_sql.planning.declarations import grades, long_term, programmes, utilnets

if TYPE_CHECKING:
    from carew_sql.engine.call import Call, Result

DESCRIPTIONS = (
    Function(
        __name__,
        "carew_functions",
        "Every function, with its arguments and one line of help.",
        "from carew_functions()",
        (),
        {
            "name": varchar("The function."),
            "arguments": varchar("Its arguments with their defaults, as SQL."),
            "help": varchar("What it gives."),
        },
    ),
    Function(
        __name__,
        "carew_arguments",
        "The arguments of a function, or of all, with their types, defaults and meanings.",
        "from carew_arguments('programme')",
        (Argument("function_name", TEXT, None, "A function; null for all."),),
        {
            "function": varchar("The function."),
            "argument": varchar("The argument's name. They come in the order of their positions."),
            "type": varchar("The values that it may have; for a table, its columns."),
            "default": varchar("Its declared default, as SQL; null if it must be given."),
            "help": varchar("What it means."),
        },
    ),
)
SUBJECTS = {
    "Formatting the records": formatting.FUNCTIONS,
    "Fitting": fits.FUNCTIONS,
    "Forecasting": forecasts.FUNCTIONS,
    "Examining a fit": model_outputs.FUNCTIONS,
    "Backtests and scores": validation.FUNCTIONS,
    "Networks and closures": networks.FUNCTIONS,
    "Reliability": reliability.FUNCTIONS,
    "Risk grades": grades.FUNCTIONS,
    "Programmes": programmes.FUNCTIONS,
    "The long term": long_term.FUNCTIONS,
    "UtilNets": utilnets.FUNCTIONS,
    "The functions themselves": DESCRIPTIONS,
}
# A function whose body is SQL comes after those that it calls.
FUNCTIONS = {function.name: function for own in SUBJECTS.values() for function in own}
PUBLIC = {name: FUNCTIONS[name] for name in sorted(FUNCTIONS) if not name.startswith("_")}


def carew_functions(call: "Call") -> "Result":
    return [
        {"name": name, "arguments": own.signature(), "help": own.help}
        for name, own in PUBLIC.items()
    ]


def carew_arguments(call: "Call") -> "Result":
    asked = call.function_name and call.function_name.lower()
    if asked is not None and asked not in PUBLIC:
        raise InputError(f'There is no function "{asked}". {suggestion(asked, PUBLIC)}')
    return [
        {"function": name, **described(argument)}
        for name in (PUBLIC if asked is None else [asked])
        for argument in PUBLIC[name].arguments
    ]


def described(argument: Argument) -> dict[str, str | None]:
    """An argument's row of `carew_arguments()`."""
    columns = argument.kind.columns
    return {
        "argument": argument.name,
        "type": f"table of {columns}" if columns and columns.names else str(argument.kind),
        "default": None if argument.default is REQUIRED else sql_literal(argument.default),
        "help": argument.meaning,
    }
