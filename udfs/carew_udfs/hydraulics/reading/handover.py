"""Rewrite an input file in a form that EPANET scans safely. EPANET still interprets every field.

EPANET's scanner has limits that it does not report: 1,023 bytes and 40 fields to a line, and it
reads beyond the end of a line that has quotes. So it gets the same fields in a form that it scans
safely. The stored text is never changed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from carew_udfs.hydraulics.reading.lines import Line, lines_of, unquoted

LONGEST_ID = 31  # in bytes to EPANET. A character is a byte in the code page that the file had
LONGEST_FIELD = 100  # a longer one would overrun the buffer of EPANET's error message
MOST_FIELDS = 40
VALUES_PER_LINE = 8  # so many of the longest fields fit on a line
LIST_SECTIONS = ("PATTERNS", "REPORT")  # a line is a name and a list, which later lines continue


@dataclass(frozen=True)
class Handover:
    """The rewritten file, and the original names of the fields that were given an alias."""

    content: bytes  # each line ends in a comment that is its number in the file
    originals: dict[str, str]  # of the fields that EPANET knows by an alias

    @classmethod
    @lru_cache(maxsize=2)
    def of(cls, text: str) -> "Handover":
        aliases: dict[str, str] = {}
        handed = []
        for line in lines_of(text):
            for fields in _parts(line):
                data = " ".join(fields)
                if len(data) > LONGEST_FIELD or '"' in data or not data.isascii():
                    data = " ".join(_scannable(field, aliases) for field in fields)
                handed.append(f"{data} ;{line.number}\n")
        originals = {alias: name for name, alias in aliases.items()}
        return cls("".join(handed).encode(), originals)


def _parts(line: Line) -> Iterator[list[str]]:
    """The fields of each line that EPANET gets for this one."""
    if line.section == "OPTIONS" and line.has(0, "HYDR"):
        return  # it names a file of saved hydraulics, with which EPANET refuses to solve
    if line.section in LIST_SECTIONS and len(line.fields) > 1 + VALUES_PER_LINE:
        for start in range(1, len(line.fields), VALUES_PER_LINE):
            yield [line.fields[0], *line.fields[start : start + VALUES_PER_LINE]]
    else:
        yield line.fields


def _scannable(field: str, aliases: dict[str, str]) -> str:
    """The field, or an alias that starts like it and is a valid id only if the field is one."""
    name = unquoted(field)
    if not name:
        return '"" '  # EPANET miscounts the line's length by one, which the space makes up for
    is_short = len(name.encode()) <= (LONGEST_FIELD if name.isascii() else LONGEST_ID)
    needs_quotes = name != field and (" " in name or name.startswith("["))
    if is_short and not needs_quotes:
        return name
    if name not in aliases:
        start = "_".join(name.lstrip("[").split()).encode()[:20].decode(errors="ignore")
        padding = "~" * LONGEST_ID if len(name) > LONGEST_ID else ""
        aliases[name] = f"{start}~{padding}{len(aliases)}~"
    return aliases[name]
