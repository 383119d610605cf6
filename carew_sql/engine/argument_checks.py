"""The types of the arguments that SQL functions and carew.toml share, and their error messages."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from typing import Annotated, Any

from carew_udfs.errors import InputError
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError


def _day(month: int, day: int) -> Callable[[Any], Any]:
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
    return value if value is None or isinstance(value, list) else [value]


def year_list(text: str) -> list[int] | None:
    """Such as 1990;1991, or with the count first as in CARE-W: 2;1990;1991, or 0."""
    if not re.fullmatch(r"\[?[\d;, ]+\]?", text):
        return None
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    years = numbers[1:] if numbers and numbers[0] == len(numbers) - 1 else numbers
    return years if all(1000 <= year < 9999 for year in years) else None


def _years(value: Any) -> Any:
    years = year_list(value) if isinstance(value, str) else None
    return listed(value) if years is None else years


FirstDay = Annotated[date | None, BeforeValidator(_day(1, 1))]  # a year means its 1 January
LastDay = Annotated[date | None, BeforeValidator(_day(12, 31))]  # a year means its 31 December
Years = Annotated[float, Field(gt=0, le=200)]
Seed = Annotated[int, Field(ge=0)]
Names = Annotated[list[str], BeforeValidator(listed)]
CalendarYear = Annotated[int, Field(ge=1000, le=9998)]
CalendarYears = Annotated[list[CalendarYear], BeforeValidator(_years)]
Shares = Annotated[list[Annotated[float, Field(ge=0, le=1)]], BeforeValidator(listed)]
Ids = Annotated[list[str], BeforeValidator(lambda value: [str(one) for one in listed(value)])]
Pressure = Annotated[float, Field(ge=0, le=1000)]
Hour = Annotated[float, Field(ge=0, le=24 * 366)]
Money = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Budgets = Annotated[list[Money], BeforeValidator(listed), Field(min_length=1)]  # by year
Rate = Annotated[float, Field(ge=0, le=1)]
PlanYears = Annotated[int, Field(gt=0, le=100)]
Weights = dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]]
Variation = Annotated[float, Field(ge=0, le=1)]  # a standard deviation over its mean


class Arguments(BaseModel):
    """Those that several functions share. Tables come as Arrow."""

    model_config = ConfigDict(arbitrary_types_allowed=True, extra="forbid")


def problem(detail: Any) -> str:
    """What is wrong with a value, from one of pydantic's error details."""
    message = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    value = repr(detail["input"]) if isinstance(detail["input"], str) else str(detail["input"])
    return f"is {value:.80}, but {message[0].lower()}{message[1:]}"


def argument_error(error: ValidationError) -> InputError:
    detail = error.errors()[0]
    if isinstance(cause := detail.get("ctx", {}).get("error"), InputError):
        return cause
    if detail["type"].startswith("missing") or detail["input"] is None:
        return InputError(f"The argument {detail['loc'][0]} is null. Give it a value.")
    return InputError(f"The argument {detail['loc'][0]} {problem(detail)}.")
