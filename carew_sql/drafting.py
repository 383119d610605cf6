"""`carew init`: a first carew.toml, whose guesses are marked."""

import json
import os
import re
import textwrap
import tomllib
from collections.abc import Iterator
from pathlib import Path

from carew_udfs.errors import InputError

from carew_sql.cleaning import load_and_clean
from carew_sql.config import File
from carew_sql.config_file import config_of
from carew_sql.database import quoted
from carew_sql.loading.guessing import Columns, id_columns
from carew_sql.loading.sources import read_source
from carew_sql.postgres import SCHEMES, require_no_password

LARGEST_MEDIAN_INCHES = 40
ENDING = """
# To join a street, coordinates or soil from another file, see [lookups.NAME] in the documentation.
[forecast]
years = 5

# [network]                    # adds each pipe's consequence
# source = "town.inp"

# [plan]                       # adds a programme, on default costs until you give yours
# annual_budget = 2_000_000
# years = 5
"""


def write_config(pipes: str, failures: str, path: Path) -> list[str]:
    """Returns what the user must still settle."""
    if path.exists():
        raise InputError(f"{path} exists, and is not overwritten. Remove it, or give --output.")
    if any(require_no_password(source).startswith(SCHEMES) for source in (pipes, failures)):
        raise InputError("carew init reads files. For PostgreSQL, write source and table yourself.")
    mains, log = (
        Columns(read_source(Path(), section, File(source=source), ()))
        for section, source in (("pipes", pipes), ("failures", failures))
    )
    pipe_id, reference, share = id_columns(mains, log)
    lines = ["# A first draft by `carew init`. Check each guess, then run `carew check`."]
    mapped = list(_pipe_columns(mains, pipe_id))
    lines += _section("pipes", pipes, mains, path) + mapped + _unmapped(mains, mapped)
    lines += _section("failures", failures, log, path)
    window_at = len(lines) - 2
    is_placed = log.raw.geometry is not None or log.wkt() or (log.named("x") and log.named("y"))
    has_lines = mains.raw.geometry is not None or mains.wkt()
    if reference or not (is_placed and has_lines):
        lines.append(_mapping("pipe_id", reference, f"{share:.0%} of the rows name a known pipe"))
    lines.append(_mapping("failed_on", log.named("failed_on")))
    lines += _places(log) if has_lines or mains.named("x") else []

    doubts = [
        f"No column was found for {line[2:].split()[0]}."
        for line in lines
        if line.endswith("# none was found")
    ]
    if not doubts:
        try:
            config = config_of(tomllib.loads("\n".join(lines)), path)
            with load_and_clean(config, path.parent).connection as connection:
                [(first, last)] = connection.sql(
                    "select records_from, records_to from record_window"
                ).fetchall()
            lines[window_at:window_at] = [
                _line(f"records_from = {first}", "guess: from the log's dates"),
                _line(f"records_to = {last}", "guess: remove it, to follow the log as it grows"),
            ]
        except InputError as error:
            doubts.append(str(error))
    doubts += [
        f"Decide which rows count, with where under [{name}]."
        for name, own in (("pipes", mains), ("failures", log))
        if own.filters()
    ]
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write("\n".join(lines) + "\n" + ENDING)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Give another --output."
        ) from None
    return doubts


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)


def _line(setting: str, comment: str) -> str:
    return f"{setting:<30} # {comment}"


def _mapping(name: str, header: str | None, why: str = "by its name") -> str:
    if header is None:
        return _line(f'# {name} = "COLUMN"', "none was found")
    return _line(f"{name} = {_text(header)}", f"guess: {why}")


def _section(name: str, source: str, columns: Columns, config: Path) -> list[str]:
    if not Path(source).is_absolute():
        source = Path(os.path.relpath(source, config.parent)).as_posix()
    lines, filters = ["", f"[{name}]", f"source = {_text(source)}"], columns.filters()
    for header, counts in filters.items():
        lines.append(
            f"# {_text(header)} holds "
            + ", ".join(f"{_text(value)} ({count:,})" for value, count in counts)
        )
    commonest = [
        "{} = '{}'".format(
            header if header.isidentifier() else quoted(header), counts[0][0].replace("'", "''")
        )
        for header, counts in filters.items()
    ]
    if filters:
        lines.append(
            f"# where = {_text(' and '.join(commonest))}  # only an example: the commonest"
        )
    return [*lines, "", _line(f"[{name}.columns]", "our name = their column")]


def _pipe_columns(mains: Columns, pipe_id: str | None) -> Iterator[str]:
    yield _mapping("pipe_id", pipe_id, "its values are distinct")
    yield _mapping("installed_on", mains.named("installed_on"))
    diameter, length = mains.named("diameter_mm"), mains.named("length_m")
    median = mains.median(diameter, "diameter_mm") if diameter else None
    is_imperial = median is not None and median < LARGEST_MEDIAN_INCHES
    if mains.raw.geometry is not None and mains.raw.crs:
        yield "# The length is taken from the geometry."
    elif length:
        unit = re.search(r"(?:^|[^a-z])(m|km|ft|feet)(?:$|[^a-z])", length.lower())
        name = unit[1].replace("feet", "ft") if unit else "ft" if is_imperial else "m"
        why = "by its name" if unit else f"the unit too; its median is {mains.median(length):.0f}"
        yield _mapping(f"length_{name}", length, why)
    elif mains.raw.geometry is None and not mains.wkt():
        yield _mapping("length_m", None)
    if diameter:
        yield _mapping(
            "diameter_in" if is_imperial else "diameter_mm",
            diameter,
            f"the unit too; its median is {median:.0f}",
        )
    for name in ("material", "removed_on", "street"):
        if header := mains.named(name):
            yield _mapping(name, header)
    yield from _places(mains)
    yield _line('# soil = "COLUMN"', "any other name becomes a covariate")


def _unmapped(columns: Columns, lines: list[str]) -> list[str]:
    taken = tomllib.loads("\n".join(lines)).values()
    rest = ", ".join(_text(name) for name in columns.raw.headers if name and name not in taken)
    return [f"# {line}" for line in textwrap.wrap(f"Not mapped: {rest}", 98)] if rest else []


def _places(columns: Columns) -> list[str]:
    if columns.raw.geometry is not None:
        return []
    if header := columns.wkt():
        return [_mapping("geometry_wkt", header, "it holds WKT; set crs above if you know it")]
    headers = {axis: columns.named(axis) for axis in "xy"}
    return [_mapping(axis, header) for axis, header in headers.items()] * all(headers.values())
