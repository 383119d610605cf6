"""Guards against formula injection in CSV files that a spreadsheet will open."""

import re
from typing import Any


def inert(value: Any) -> Any:
    """Prefix an apostrophe to a text that a spreadsheet would otherwise run as a formula."""
    is_formula = isinstance(value, str) and re.match(r"[=@\t\r]|[+-](?![\d.]*$)", value)
    return f"'{value}" if is_formula else value
