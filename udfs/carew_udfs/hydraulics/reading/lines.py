"""The lines of an input file that hold data, each with its number, its section and its fields."""

import re
from collections.abc import Iterator
from typing import NamedTuple

FIELD = re.compile(r'"[^"]*"?|[^ ]+')
FREE_TEXT = (None, "TITLE", "LABELS", "BACKDROP")  # None is what precedes the first heading
NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
DEFINING_SECTIONS = (*NODE_SECTIONS, *LINK_SECTIONS, "PATTERNS", "CURVES")


class Line(NamedTuple):
    number: int
    section: str | None  # in capitals. A heading is in the section that it opens
    fields: list[str]  # without the comment; a quoted one keeps its quotes

    @property
    def is_heading(self) -> bool:
        return self.fields[0].startswith("[")

    @property
    def id(self) -> str:
        return unquoted(self.fields[0])

    @property
    def place(self) -> str:
        """The line as a message names it."""
        text = "".join(c if c.isprintable() else " " for c in " ".join(self.fields)[:100])
        return f'line {self.number}, "{text}"'

    def has(self, position: int, *keywords: str) -> bool:
        """Return whether the field at `position` starts with one of the keywords, in either case.

        That is how EPANET recognises a keyword.
        """
        return position < len(self.fields) and self.fields[position].upper().startswith(keywords)


def unquoted(field: str) -> str:
    return field[1:].removesuffix('"') if field.startswith('"') else field


def lines_of(text: str) -> Iterator[Line]:
    """Yield the lines that EPANET reads: headings and data up to [END], less titles and labels."""
    section = None
    for number, line in enumerate(text.split("\n"), 1):
        data = line.partition(";")[0].rstrip(" \t\r").replace("\t", " ")
        fields = data.split() if data.isprintable() and '"' not in data else FIELD.findall(data)
        if not fields:
            continue
        if fields[0].startswith("["):
            section = fields[0][1:].partition("]")[0].upper()
        elif section in FREE_TEXT:
            continue
        yield Line(number, section, fields)
        if section == "END":
            return
