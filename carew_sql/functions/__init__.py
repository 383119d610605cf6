"""The Python side of the macros in sql/functions.

A handler has its macro's name and arguments, is listed in its module's `__all__`, and returns a
mapping of columns (a single value stands for a constant column) or a list of rows.
"""

from collections.abc import Mapping
from typing import Any

Result = Mapping[str, Any] | list[dict[str, Any]]

HANDLER_MODULES = ("fitting", "forecasting", "formatting", "scoring", "backtesting")
