"""Notes on a file that EPANET reads, for the values that it assumes or ignores."""

import re
from collections.abc import Iterator

from carew_udfs.hydraulics.reading.handover import MOST_FIELDS
from carew_udfs.hydraulics.reading.lines import DEFINING_SECTIONS, Line, unquoted
from carew_udfs.hydraulics.reading.refusals import (
    FULL_FIELDS,
    SAVED_BY_A_PROGRAM,
    UNSEEN,
    character_name,
)

LEFT_OUT = {"PIPES": 3, "PUMPS": 3, "VALVES": 5}  # with fewer fields, EPANET skips the line
ASSUMED = {
    "JUNCTIONS": "Junctions with no elevation, which EPANET puts at 0",
    "TANKS": "Tanks with no levels or diameter, which EPANET takes as reservoirs",
    "PIPES": "Pipes with no length, diameter or roughness, for which EPANET makes one up",
    "VALVES": "Valves with no setting, which EPANET sets to 0",
}
TWO_WORD_OPTIONS = ("SPEC", "EMIT", "DEMA", "MINI", "REQ", "BACK")
NEEDLESS_OPTIONS = ("PATT", "QUAL", "MAP", "HYDR", "VERI", "SEGM")
MORE_AFTER_END = re.compile(
    r"(?i)^\s*\[(JUNCTIONS|RESERVOIRS|TANKS|PIPES|PUMPS|VALVES|DEMANDS|EMITTERS|LEAKAGE|STATUS"
    r"|PATTERNS|CURVES|CONTROLS|RULES|TIMES|OPTIONS)\]"
)


def notes_on_text(text: str, lines: list[Line]) -> Iterator[str]:
    """Yield a warning for each kind of input that EPANET silently ignores or fills in."""
    data = [line for line in lines if not line.is_heading]
    yield from _on_ending(text, lines[-1])
    yield from _on_options(data)
    yield from _on_short_lines(data)
    yield from _on_ignored_lines(data)
    yield from _on_pressure_controls(data)
    yield from _counted(
        f"Pattern lines with over {MOST_FIELDS - 1} factors, of which EPANET itself drops the rest",
        [line for line in data if line.section == "PATTERNS" and len(line.fields) > MOST_FIELDS],
        "All are read here. Split the lines, so that other programs agree.",
    )
    odd = [line for line in data if line.section in DEFINING_SECTIONS and UNSEEN.search(line.id)]
    for character in UNSEEN.findall(odd[0].id)[:1] if odd else ():
        yield from _counted(
            f"Ids that hold {character_name(character)} or the like",
            odd,
            "If it should separate two fields, type a plain space.",
        )


def _counted(what: str, lines: list[Line], remedy: str) -> Iterator[str]:
    if lines:
        yield f"{what}: {len(lines):,}, such as {lines[0].place}. {remedy}"


def _on_ending(text: str, last: Line) -> Iterator[str]:
    if last.section == "END":
        for number, line in enumerate(text.split("\n")[last.number :], last.number + 1):
            if found := MORE_AFTER_END.match(line):
                yield (
                    f"EPANET stops at the [END] on line {last.number}, and ignores the "
                    f"[{found[1]}] on line {number}. If that belongs to the model, move [END] down."
                )
                return
    elif SAVED_BY_A_PROGRAM.search(text):
        yield f"The file stops at line {last.number} with no [END]. Check that it is not cut short."


def _on_options(data: list[Line]) -> Iterator[str]:
    options = [line for line in data if line.section == "OPTIONS"]
    if not any(line.has(0, "UNIT") and len(line.fields) > 1 for line in options):
        yield (
            "The file states no units, so EPANET assumes GPM: gallons a minute, feet and inches. "
            "If it is metric, add a line such as UNITS LPS under [OPTIONS]."
        )
    empty = [
        line
        for line in options
        if len(line.fields) < 2 + line.has(0, *TWO_WORD_OPTIONS)
        and not line.has(0, "UNIT", *NEEDLESS_OPTIONS)
    ]
    yield from _counted("Incomplete options, which EPANET ignores", empty, "Complete them.")
    # Programs write "Pattern 1" whether or not there is one.
    patterns = {"1", ""} | {line.id for line in data if line.section == "PATTERNS"}
    for line in options:
        if line.has(0, "PATT") and unquoted("".join(line.fields[1:2])) not in patterns:
            yield (
                f"The default pattern on {line.place} does not exist, so demands with no pattern "
                "of their own are constant. Correct its name."
            )


def _on_short_lines(data: list[Line]) -> Iterator[str]:
    short = [line for line in data if len(line.fields) < FULL_FIELDS.get(line.section or "", 0)]
    skipped = [line for line in short if len(line.fields) < LEFT_OUT.get(line.section or "", 0)]
    yield from _counted("Incomplete links, which EPANET leaves out", skipped, "Complete them.")
    for section, what in ASSUMED.items():
        least = LEFT_OUT.get(section, 0)
        own = [line for line in short if line.section == section and len(line.fields) >= least]
        yield from _counted(what, own, "Fill in the values.")


def _on_ignored_lines(data: list[Line]) -> Iterator[str]:
    junctions = {line.id for line in data if line.section == "JUNCTIONS"}
    misplaced = [
        line
        for line in data
        if line.section in ("DEMANDS", "EMITTERS")
        and line.id not in junctions
        and line.fields[1].strip("0.")
    ]
    yield from _counted(
        "Demands or emitters at a tank or reservoir, which EPANET ignores",
        misplaced,
        "Move them to a junction.",
    )
    yield from _counted(
        "Pumps whose last keyword has no value, which EPANET ignores",
        [line for line in data if line.section == "PUMPS" and len(line.fields) % 2 == 0],
        "Complete them.",
    )


def _on_pressure_controls(data: list[Line]) -> Iterator[str]:
    junctions = {line.id for line in data if line.section == "JUNCTIONS"}
    valves = {line.id: line for line in data if line.section == "VALVES"}
    disabled, ignored = [], []
    for line in (line for line in data if line.section == "CONTROLS"):
        if line.has(4, "TIME", "CLOCKTIME") or unquoted(line.fields[5]) not in junctions:
            continue
        valve, is_setting = valves.get(unquoted(line.fields[1])), not line.has(2, "OPEN", "CLOSED")
        if line.has(8, "DISABLED"):
            disabled.append(line)
        elif valve and (valve.has(4, "GPV") or (valve.has(4, "PCV") and is_setting)):
            ignored.append(line)
    yield from _counted(
        "Disabled controls on a junction's pressure, which EPANET 2.3 itself still applies",
        disabled,
        "They are off here. Delete them, so that other programs agree.",
    )
    yield from _counted(
        "Controls on a junction's pressure that switch a GPV or set a PCV, which EPANET 2.3 fails "
        "to apply",
        ignored,
        "Model those valves as TCVs.",
    )
