"""Refuse a file that EPANET would silently misread or crash on, naming the lines at fault."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

from carew_udfs.errors import InputError
from carew_udfs.hydraulics.reading.handover import LIST_SECTIONS, MOST_FIELDS
from carew_udfs.hydraulics.reading.lines import DEFINING_SECTIONS, Line, unquoted
from carew_udfs.hydraulics.reading.rejections import listed

# Spaces that do not separate fields to EPANET, and characters that an editor does not show.
UNSEEN = re.compile(r"[^\S \t]|[\x00\xad\u200b-\u200f\u2060\ufeff]")
MAY_NOT_BE_FINITE = re.compile(r"nan|inf|e\+?\d\d\d")
NUMBERS = {
    "JUNCTIONS": slice(1, 3),
    "PIPES": slice(3, 7),
    "PATTERNS": slice(1, None),
    "CURVES": slice(1, 3),
    "DEMANDS": slice(1, 2),
    "EMITTERS": slice(1, 2),
    "LEAKAGE": slice(1, 3),
    "COORDINATES": slice(1, 3),
    "STATUS": slice(-1, None),
    "TIMES": slice(1, None),
}
HYDRAULIC_SECTIONS = {*NUMBERS, *DEFINING_SECTIONS, "CONTROLS", "RULES", "OPTIONS"}
OPTIONS_WITH_NAMES = ("PATT", "QUAL", "MAP", "HYDR", "VERI")
LONGEST_DATA = 1000  # bytes, which leaves room for the line's number
LONGEST_TIME = 1e9  # in any unit
# The fields that a line needs, or else EPANET drops it or makes up the rest.
FULL_FIELDS = {"JUNCTIONS": 2, "TANKS": 6, "PIPES": 6, "PUMPS": 5, "VALVES": 6}
SAVED_BY_A_PROGRAM = re.compile(r"(?im)^\[(JUNCTIONS|PIPES)\]\s*\n;+\s*ID\b")


def refuse_misreadings(name: str, lines: list[Line]) -> None:
    """Raise an InputError that lists the lines which EPANET would misread or crash on."""
    data = [line for line in lines if not line.is_heading]
    ids = {line.id for line in data if line.section in DEFINING_SECTIONS}
    found = [(line, cause) for line in data for cause in _misreadings(line, ids)]
    if problems := [f"{line.place}: {cause}" for line, cause in sorted([*found, *_crashes(data)])]:
        raise InputError(
            f"EPANET would misread {name}: {listed(problems)}. Correct the file, or the program "
            "that wrote it."
        )


def _numbers(line: Line) -> list[str]:
    """The fields in which EPANET may read a number."""
    fields = line.fields
    match line.section:
        case "RESERVOIRS" | "TANKS":
            return fields[1:7] if len(fields) > 3 else fields[1:2]
        case "PUMPS":
            return [fields[n] for n in range(4, len(fields)) if line.has(n - 1, "POWER", "SPEE")]
        case "VALVES":
            return fields[3:4] + fields[6 if line.has(4, "GPV") else 5 : 7]
        case "CONTROLS":
            return fields[2:3] + fields[5 if line.has(4, "TIME", "CLOCKTIME") else 7 :]
        case "RULES":
            return [] if line.has(0, "RULE") else fields[4:] or fields[1:2]
        case "OPTIONS":
            return [] if line.has(0, *OPTIONS_WITH_NAMES) else fields[1:3]
    return fields[NUMBERS.get(line.section or "", slice(0))]


def _misreadings(line: Line, ids: set[str]) -> Iterator[str]:
    if line.section not in HYDRAULIC_SECTIONS:
        return
    data = " ".join(line.fields)
    is_plain = data.isascii() and data.isprintable()
    if is_plain and not MAY_NOT_BE_FINITE.search(data.lower()):
        return
    numbers = _numbers(line)
    if not is_plain:
        for field in line.fields:
            # EPANET stops reading a number at the first letter outside ASCII.
            checked = field.rstrip() or field if field in numbers else field
            if (odd := UNSEEN.search(checked)) and unquoted(field) not in ids:
                yield f"it holds {character_name(odd[0])}, and only a plain space separates fields"
                return
            if field in numbers and not checked.isascii():
                letter = next(letter for letter in checked if not letter.isascii())
                yield f"{field} is not a number, as it holds {character_name(letter)}"
    if line.section != "COORDINATES":  # a node may have no place
        for field in numbers:
            if not math.isfinite(_value(field)):
                yield f"{field} is not a number that can be computed with"


def _value(field: str) -> float:
    """0 for a word, which is a keyword or else rejected by EPANET."""
    try:
        return float(unquoted(field).partition("(")[0])
    except ValueError:
        return 0


def character_name(character: str) -> str:
    name = unicodedata.name(character, "control character").lower()
    return f"a {name} (U+{ord(character):04X})"


def _crashes(lines: list[Line]) -> Iterator[tuple[Line, str]]:
    """Yield the lines that would make EPANET access memory out of bounds, each with the cause."""
    points = Counter(line.id for line in lines if line.section == "CURVES")
    has_rule = False
    for line in lines:
        fields = line.fields
        if len(fields) > 9 and line.section not in LIST_SECTIONS:
            is_long = len(fields) > MOST_FIELDS or len(" ".join(fields).encode()) > LONGEST_DATA
            if is_long:
                yield line, "the line is too long, and a comment must start with a semicolon"
        if line.section == "VALVES" and line.has(4, "GPV"):
            if len(fields) < 6 or points[unquoted(fields[5])] == 1:
                yield line, "a GPV needs a head loss curve of at least two points"
        elif line.section == "TANKS" and len(fields) > 7 and points[unquoted(fields[7])] == 1:
            yield line, "a volume curve needs at least two points"
        elif line.section == "RULES" and not has_rule:
            has_rule = True
            if not (line.has(0, "RULE") and len(fields) == 2):
                yield line, "a rule must start with RULE and a name of one word"
        elif line.section in ("TIMES", "CONTROLS", "RULES"):
            for field in _numbers(line):
                if field.count(":") > 2:
                    yield line, f"{field} is not a time in hours, minutes and seconds"
                elif line.section == "TIMES" and not 0 <= _value(field) <= LONGEST_TIME:
                    yield line, f"{field} is negative or too large for a time"


def refuse_cut_file(name: str, text: str, lines: list[Line]) -> None:
    """Raise an InputError if the file appears to be truncated.

    A file typed by hand may lack [END], so more evidence is needed: an incomplete last line, or a
    program's layout without the options that the program writes.
    """
    if not lines or lines[-1].section == "END":
        return
    last, ends_in_mid_line = lines[-1], not text.rstrip(" \t").endswith("\n")
    is_incomplete = (
        "]" not in last.fields[0]
        if last.is_heading
        else len(last.fields) < FULL_FIELDS.get(last.section or "", 2)
    )
    if SAVED_BY_A_PROGRAM.search(text):
        is_cut = ends_in_mid_line or not any(line.section == "OPTIONS" for line in lines)
    else:
        is_cut = ends_in_mid_line and is_incomplete and last.number == text.count("\n") + 1
    if is_cut or text.endswith("\0"):
        raise InputError(
            f"{name} is cut short: it stops at {last.place}, with no [END]. Copy or export it "
            "again. If it is whole, add [END] as its last line."
        )
