"""EPANET's reasons for rejecting a file, each with the line and the id that it concerns."""

import re
from collections.abc import Iterable, Iterator

from carew_udfs.errors import InputError
from carew_udfs.hydraulics.reading.handover import LONGEST_ID
from carew_udfs.hydraulics.reading.lines import NODE_SECTIONS, Line, lines_of

SHOWN_PROBLEMS = 3
# An error that the scanner finds is followed by the line, which ends in its number.
ERROR = re.compile(r"Error (\d+): *(.*)\n(?: *(?!.*Error \d+:).* ;(\d+)\n)?")
RULE_ERROR = re.compile(r"Error \d+: *(.*) in following line of (.*):\n.*\n.*Error 200: .* in \[")
# The later checks end their message with an id. These are the sections that define it.
SECTIONS_BY_ERROR = {
    225: NODE_SECTIONS,
    226: ("PUMPS",),
    227: ("PUMPS",),
    230: ("CURVES",),
    231: ("CURVES",),
    232: ("PATTERNS",),
    234: NODE_SECTIONS,
}
SUMMARIES = (110, 200, 233)  # they only say that other errors were found
INVALID_ID = 252


def listed(problems: list[str]) -> str:
    """Join the first few problems into one phrase, and count the rest."""
    more = len(problems) - SHOWN_PROBLEMS
    return "; ".join(problems[:SHOWN_PROBLEMS]) + (f"; and {more:,} more" if more > 0 else "")


def rejection(name: str, text: str, originals: dict[str, str], report: str) -> InputError:
    """Turn EPANET's error report into an InputError that uses the file's own lines and ids."""
    problems = list(dict.fromkeys(_problems(list(lines_of(text)), originals, report)))
    return InputError(
        f"EPANET 2.3 rejects {name}: {listed(problems) or report.splitlines()[-1]}. "
        "Correct the file, or save it again from the program that made it."
    )


def _problems(lines: list[Line], originals: dict[str, str], report: str) -> Iterator[str]:
    by_number = {line.number: line for line in lines}
    report = RULE_ERROR.sub(r"Error 201: \1 in \2 in [", report)
    for code, message, number in ERROR.findall(report):
        bare = re.sub(
            r" in \[\w+\] section:$|: section contents ignored\.$", "", message.strip(" ")
        )
        words = [originals.get(word, word)[:100] for word in bare.split(" ") if word]
        cause = " ".join(words)
        if int(code) == INVALID_ID:
            cause += f" (an id has at most {LONGEST_ID} characters)"
        if number:
            found: Iterable[Line] = [by_number[int(number)]]
        elif int(code) == INVALID_ID:  # of a pattern or a curve, where EPANET stops at once
            found = (line for line in lines if len(line.id) > LONGEST_ID and not line.is_heading)
        elif int(code) in SUMMARIES:
            continue
        else:
            sections = SECTIONS_BY_ERROR.get(int(code), ())
            found = (line for line in lines if line.section in sections and line.id == words[-1])
        line = next(iter(found), None)
        yield f"{line.place}: {cause}" if line else cause
