"""Text in a CSV file that a spreadsheet will open."""

import re
from typing import Any


def inert(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a text of a CSV file as a formula."""
    is_formula = isinstance(value, str) and re.match(r"[=@\t\r]|[+-](?![\d.]*$)", value)
    return f"'{value}" if is_formula else value
