"""Checks and converts a value as its argument is declared, for a SQL call and for carew.toml."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime
from functools import cache
from typing import Annotated, Any, Literal

from carew_udfs.errors import InputError
from pydantic import BeforeValidator, Field, GetPydanticSchema, TypeAdapter, ValidationError

from carew_sql.engine.declarations import CALENDAR_YEAR, REQUIRED, Argument, Kind, sql_literal


def checked(argument: Argument, value: Any) -> Any:
    """The value for the handler, or an InputError that names the argument."""
    if value is None:
        if argument.if_null == "refuse" or argument.default is REQUIRED:
            remedy = "the name of a table" if argument.kind.name == "table" else "a value"
            raise InputError(f"The argument {argument.name} is null. Give it {remedy}.")
        is_none = argument.if_null == "none" or argument.kind.name == "table"
        if is_none or (value := argument.default) is None:
            return None
    if argument.kind.name == "table":
        return value
    try:
        return _adapter(argument.kind).validate_python(value)
    except ValidationError as error:
        raise InputError(f"The argument {argument.name} {problem(error.errors()[0])}.") from None


def without_effect(arguments: Iterable[Argument], values: dict[str, Any]) -> Iterator[str]:
    """A warning for each argument that is set, but that the value of another makes idle."""
    for own in arguments:
        if own.only_with and values[own.name] not in (None, own.default):
            other, pattern = own.only_with
            if not re.fullmatch(pattern, str(values[other]), re.IGNORECASE):
                yield f"{own.name} has no effect when {other} is {sql_literal(values[other])}."


def as_declared(declared: Argument | Kind) -> GetPydanticSchema:
    """Annotates a key of the config, so that it is checked as this argument is."""
    kind = declared.kind if isinstance(declared, Argument) else declared
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(_annotation(kind)))


def problem(detail: Any) -> str:
    """What is wrong with a value, from one of pydantic's error details."""
    message = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    value = repr(detail["input"]) if isinstance(detail["input"], str) else str(detail["input"])
    return f"is {value:.80}, but {message[0].lower()}{message[1:]}"


@cache
def _adapter(kind: Kind) -> TypeAdapter[Any]:
    return TypeAdapter(_annotation(kind))


def _annotation(kind: Kind) -> Any:
    bounds = {"gt": kind.above, "ge": kind.least, "le": kind.most, "lt": kind.below}
    limits: dict[str, Any] = {name: bound for name, bound in bounds.items() if bound is not None}
    one: Any = {
        "integer": Annotated[int, Field(**limits)],
        "number": Annotated[float, Field(allow_inf_nan=False, **limits)],
        "boolean": bool,
        "text": str,
        "id": Annotated[str, BeforeValidator(str)],
        "date": Annotated[date | None, BeforeValidator(_as_day(*kind.bare_year))],
        "value": Any,
    }[kind.name]
    one = Literal[kind.choices] if kind.choices else one
    if kind.container == "struct":
        return dict[str, one]
    if kind.container is None:
        return one
    counts = Field(min_length=kind.item_counts[0], max_length=kind.item_counts[1])
    is_of_years = kind == CALENDAR_YEAR.listed()
    return Annotated[list[one], counts, BeforeValidator(_as_years if is_of_years else listed)]


def _as_day(month: int, day: int) -> Callable[[Any], Any]:
    def convert(value: Any) -> Any:
        if isinstance(value, str) and value.isdigit():
            value = int(value)
        if isinstance(value, datetime):
            return value.date()
        if isinstance(value, int) and 1000 <= value <= 9999:
            return date(value, month, day)
        if value is None or isinstance(value, date):
            return value
        with suppress(TypeError, ValueError):
            return datetime.fromisoformat(value).date()
        raise ValueError("should be a date, such as 2016-12-31, or a year")

    return convert


def listed(value: Any) -> Any:
    """One value stands for a list of one."""
    return value if value is None or isinstance(value, list | tuple) else [value]


def year_list(text: str) -> list[int] | None:
    """Such as 1990;1991, or with the count first as in CARE-W: 2;1990;1991, or 0."""
    if not re.fullmatch(r"\[?[\d;, ]+\]?", text):
        return None
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    years = numbers[1:] if numbers and numbers[0] == len(numbers) - 1 else numbers
    return years if all(1000 <= year < 9999 for year in years) else None


def _as_years(value: Any) -> Any:
    years = year_list(value) if isinstance(value, str) else None
    return listed(value) if years is None else years
