"""Drafts a carew.toml for `carew init`. Each guess is tested against the files, and marked."""

import json
import os
import re
import textwrap
import tomllib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, product
from pathlib import Path

from carew_udfs.errors import InputError

from carew_sql.config.reading import config_of
from carew_sql.config.sections import File, Source
from carew_sql.engine.columns import KNOWN
from carew_sql.engine.database import quoted
from carew_sql.engine.postgres import SCHEMES, require_no_password
from carew_sql.loading.cleaning import load_and_clean
from carew_sql.loading.data_warnings import data_warnings
from carew_sql.loading.files.sources import read_source
from carew_sql.loading.guessing.addresses import Settings, failure_addresses, pipe_addresses
from carew_sql.loading.guessing.columns import (
    BUILDING,
    LARGEST_MEDIAN_INCHES,
    LAYING,
    Columns,
    id_columns,
    is_join_evident,
)
from carew_sql.loading.guessing.row_kinds import filter_columns, listed
from carew_sql.loading.matching.join_evidence import findings_on, objections
from carew_sql.loading.places.placing import LENGTH_DOUBT, SHAPE_LENGTH
from carew_sql.loading.places.source_shapes import shapes_of
from carew_sql.loading.staged import Staged
from carew_sql.loading.staging import stage

MOST_JOINS, MOST_TRIALS, SHOWN_VALUES = 6, 12, 12
# After a warning for one of these, another choice of columns is tried. The draft says the rest.
RETRY_REASONS = ("most_set_aside", "far_from_pipes", "unknown_crs", "crs_inferred")
REPORTED_ELSEWHERE = ("no_laying_dates", "other_kinds_of_rows")
ASKS_FOR_A_SETTING = r"(?i)set (date_order|decimal|two_digit_years_from|serials_hold_years)"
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


@dataclass(frozen=True)
class Draft:
    """A candidate config: the two source files, and one guess for each choice that is open."""

    path: Path
    sources: dict[str, str]
    mains: Columns
    log: Columns
    pipe_id: str | None
    reference: str | None = None  # the failures' column that holds it
    share: float = 0  # of the failures that name a known pipe
    addresses: Settings | None = None  # the keys for [failures]
    installed_on: str | None = None
    failed_on: str | None = None
    failure_place: dict[str, str] | None = None
    window: list[str] = field(default_factory=list)

    def lines(self) -> list[str]:
        """Render the draft as lines of TOML."""
        lines = ["# A first draft by `carew init`. Check each guess, then run `carew check`."]
        mapped = list(self._pipe_columns())
        lines += self._section_header("pipes", self.mains) + _columns("pipes", mapped)
        lines += _unmapped(self.mains, mapped)
        if self.addresses:
            lines += ["", "[pipes.addresses]", *_guesses(pipe_addresses(self.mains) or {})]
        lines += (
            self._section_header("failures", self.log)
            + self.window
            + _guesses(self.addresses or {})
        )
        return lines + _columns("failures", list(self._failure_columns()))

    def _section_header(self, section: str, columns: Columns) -> list[str]:
        source = self.sources[section]
        if not Path(source).is_absolute():
            source = Path(os.path.relpath(source, self.path.parent)).as_posix()
        lines, filters = (
            ["", f"[{section}]", f"source = {_toml(source)}"],
            filter_columns(columns, section),
        )
        lines += [f"# {_toml(h)} holds {listed(own[:SHOWN_VALUES])}" for h, own in filters.items()]
        likeliest = [
            "{} = '{}'".format(
                header if header.isidentifier() else quoted(header), counts[0][0].replace("'", "''")
            )
            for header, counts in filters.items()
        ]
        example = f"# where = {_toml(' and '.join(likeliest))}  # only an example"
        return lines + [example] * bool(filters)

    def _pipe_columns(self) -> Iterator[str]:
        mains = self.mains
        yield _mapping("pipe_id", self.pipe_id, "its values are distinct")
        yield _mapping("installed_on", self.installed_on and mains.with_month(self.installed_on))
        diameter, length = mains.named("diameter_mm"), mains.named("length_m")
        median = mains.median(diameter, "diameter_mm") if diameter else None
        is_imperial = median is not None and median < LARGEST_MEDIAN_INCHES
        place = next(iter(mains.places()), None)
        has_lines, has_crs = _lines_and_crs(mains, place)
        if has_lines and (has_crs or not length):
            yield "# The length is taken from the geometry."
        elif length:
            unit = re.search(r"(?:^|[^a-z])(m|km|ft|feet|mi|miles)(?:$|[^a-z])", length.lower())
            name = (
                unit[1].replace("feet", "ft").replace("miles", "mi")
                if unit
                else "ft"
                if is_imperial
                else "m"
            )
            why = (
                "by its name" if unit else f"the unit too; its median is {mains.median(length):.0f}"
            )
            if re.search(SHAPE_LENGTH, length):
                why += ". It is too long if the GIS measured it in Web Mercator"
            yield _mapping(f"length_{name}", length, why)
        else:
            yield _mapping("length_m", None)
        if diameter:
            name = "diameter_in" if is_imperial else "diameter_mm"
            yield _mapping(name, diameter, f"the unit too; its median is {median:.0f}")
        for name in ("material", "removed_on", "street"):
            if header := mains.named(name):
                yield _mapping(name, header)
        yield from _place_lines(place)
        yield _line('# soil = "COLUMN"', "any other name becomes a covariate")

    def _failure_columns(self) -> Iterator[str]:
        if self.reference or not (self.may_snap or self.addresses):
            why = f"{self.share:.0%} of the rows name a known pipe"
            yield _mapping("pipe_id", self.reference, why)
        yield _mapping("failed_on", self.failed_on and self.log.with_month(self.failed_on))
        yield from _place_lines(self.failure_place)
        for name in ("material", "diameter_mm") if self.addresses else ():
            if header := self.log.named(name):
                is_inches = name != "material" and (
                    self.log.median(header, name) < LARGEST_MEDIAN_INCHES
                )
                if not is_inches:
                    yield _mapping(name, header, "it helps to choose among the pipes of a block")

    @property
    def may_snap(self) -> bool:
        """Whether failures can be snapped to pipes, which needs their places and pipe geometry."""
        has_shapes = any("x" not in place for place in self.mains.places())
        return has_shapes and bool(self.log.places())


@dataclass(frozen=True)
class Trial:
    """The outcome of loading a draft: its warnings, and how many failures could be used."""

    draft: Draft
    doubts: list[str]
    used_count: int = -1
    is_sound: bool = False


def write_config(pipes: str, failures: str, path: Path) -> list[str]:
    """Write a draft config for these two files, and return what the user must still settle."""
    if path.exists():
        raise InputError(f"{path} exists, and is not overwritten. Remove it, or give --output.")
    if any(require_no_password(source).startswith(SCHEMES) for source in (pipes, failures)):
        raise InputError("carew init reads files. For PostgreSQL, write source and table yourself.")
    sources = {"pipes": pipes, "failures": failures}
    mains, log = (
        Columns(read_source(Path(), section, File(source=source), ()))
        for section, source in sources.items()
    )
    draft, doubts = _with_guessed_join(Draft(path, sources, mains, log, None))
    trial = _best_trial(draft)
    lines = trial.draft.lines()
    missing = [line[2:].split()[0] for line in lines if line.endswith("# none was found")]
    doubts = [f"No column was found for {name}." for name in missing] + doubts + trial.doubts
    doubts += [
        f"Decide which rows count, with where under [{section}]: see {', '.join(found)}."
        for section, own in (("pipes", mains), ("failures", log))
        if (found := filter_columns(own, section))
    ]
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write("\n".join(lines) + "\n" + ENDING)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Give another --output."
        ) from None
    return doubts


def _with_guessed_join(draft: Draft) -> tuple[Draft, list[str]]:
    """Choose the likeliest pair of id columns that the other columns do not contradict.

    Fall back on addresses. If no pair is chosen, also return why each was rejected.
    """
    mains, log, rejected = draft.mains, draft.log, []
    key, pairs = id_columns(mains, log)
    draft = replace(draft, pipe_id=key)
    for key, reference, share in pairs[:MOST_JOINS]:
        pipes = _staged(mains, "pipes", {"pipe_id": key})
        findings = findings_on(pipes, _staged(log, "failures", {"pipe_id": reference}))
        if against := objections(findings):
            why = "; and ".join(finding.text for finding in against)
            rejected.append(f'"{reference}" of the failures is not taken as "{key}": {why}.')
        elif findings or is_join_evident(key, reference, pipes.values["pipe_id"]):
            draft = replace(draft, pipe_id=key, reference=reference, share=share)
            break
        else:
            rejected.append(
                f'"{reference}" of the failures matches "{key}" in {share:.0%} of its rows, which '
                "may be chance. If it is the pipe's id, map it as pipe_id."
            )
    if draft.reference is None or log.filled(draft.reference) < 0.9:
        draft = replace(draft, addresses=failure_addresses(mains, log))
    return draft, [] if draft.reference else rejected


def _best_trial(draft: Draft) -> Trial:
    """Return the first choice of date and place columns that loads soundly, or else the first that
    uses nearly as many failures as the best."""
    mains, log = draft.mains, draft.log
    laid: list[str | None] = [*mains.candidates("installed_on")[:2]]
    # A column that is only called "date" may be of anything, and none may then be the best choice.
    laid += [None] * (not laid or not re.search(f"{LAYING}|{BUILDING}", str(laid[0]).lower()))
    places: list[dict[str, str] | None] = [*log.places()] if mains.places() else []
    places += [None] * (not places or draft.reference is not None)
    failed: list[str | None] = [*log.candidates("failed_on")[:3]] or [None]
    trials = []
    for installed_on, failed_on, place in islice(product(laid, failed, places), MOST_TRIALS):
        own = replace(draft, installed_on=installed_on, failed_on=failed_on, failure_place=place)
        trials.append(_try_loading(own))
        if trials[-1].is_sound:
            return trials[-1]
        # A setting that the first choice needs, such as date_order, is no reason for a worse one.
        if len(trials) == 1 and re.search(ASKS_FOR_A_SETTING, "".join(trials[0].doubts)):
            break
    most = max(trial.used_count for trial in trials)
    return next(trial for trial in trials if trial.used_count >= min(0.8 * most, most))


def _try_loading(draft: Draft) -> Trial:
    if draft.pipe_id is None or draft.failed_on is None:
        return Trial(draft, [])
    read = {"pipes": draft.mains.raw, "failures": draft.log.raw}
    try:
        config = config_of(tomllib.loads("\n".join(draft.lines())), draft.path)
        with load_and_clean(config, draft.path.parent, read).connection as connection:
            window = "select records_from, records_to from record_window"
            [(first, last)], used = (
                connection.sql(window).fetchall(),
                len(connection.table("failures")),
            )
            [(median_m,)] = connection.sql("select median(length_m) from pipes").fetchall()
            warnings = data_warnings(connection)
    except InputError as error:
        return Trial(draft, [str(error)])
    lines = [
        _line(f"records_from = {first}", "guess: from the log's dates"),
        _line(f"records_to = {last}", "guess: remove it, to follow the log as it grows"),
    ]
    doubts = [detail for reason, detail in warnings if reason not in REPORTED_ELSEWHERE]
    doubts += _length_warnings(draft.mains, config.pipes.columns, median_m)
    is_sound = not any(reason in RETRY_REASONS for reason, _ in warnings)
    return Trial(replace(draft, window=lines), doubts, used, is_sound)


def _length_warnings(mains: Columns, mapped: Collection[str], median_m: float) -> list[str]:
    """Where the geometry gives the length, a column of lengths should agree in some unit."""
    others = [own for own in mains.candidates("length_m") if not re.search(SHAPE_LENGTH, own)]
    if not others or any(name.startswith("length_") for name in mapped):
        return []
    median = mains.median(others[0])
    units = [own.factor for own in KNOWN["pipes"].values() if own.name == "length_m"]
    if any(abs(median * factor / median_m - 1) < LENGTH_DOUBT for factor in units):
        return []
    return [
        f'The geometry\'s median length is {median_m:.0f} m, but that of "{others[0]}" is '
        f"{median:.4g}. Check the CRS of the pipes, or map that column as their length."
    ]


def _staged(columns: Columns, section: str, mapping: dict[str, str]) -> Staged:
    return stage(Path(), section, Source(source="", columns={**mapping}), raw=columns.raw)


def _lines_and_crs(mains: Columns, place: dict[str, str] | None) -> tuple[bool, bool]:
    """Whether the pipes' geometry has lengths, and whether their unit is known."""
    if place is None or "x" in place:
        return False, False
    try:
        shapes = shapes_of(_staged(mains, "pipes", place))
    except InputError:  # which loading the draft will report
        return True, True
    if shapes is None:
        return False, False
    return shapes.are_mostly_lines, shapes.crs is not None


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _line(setting: str, comment: str) -> str:
    return f"{setting:<30} # {comment}"


def _mapping(name: str, header: object, why: str = "by its name") -> str:
    if header is None:
        return _line(f'# {name} = "COLUMN"', "none was found")
    return _line(f"{name} = {_toml(header)}", f"guess: {why}")


def _guesses(settings: Settings) -> list[str]:
    return [_mapping(key, value, "to match addresses by") for key, value in settings.items()]


def _columns(section: str, lines: list[str]) -> list[str]:
    return ["", _line(f"[{section}.columns]", "our name = their column"), *lines]


def _place_lines(place: dict[str, str] | None) -> list[str]:
    why = "by its name" if "x" in (place or {}) else "it holds shapes; set crs above if you know it"
    return [_mapping(name, header, why) for name, header in (place or {}).items()]


def _unmapped(columns: Columns, lines: list[str]) -> list[str]:
    mapped = tomllib.loads("\n".join(lines)).values()
    taken = {header for own in mapped for header in ([own] if isinstance(own, str) else own)}
    rest = ", ".join(_toml(name) for name in columns.raw.headers if name and name not in taken)
    return [f"# {line}" for line in textwrap.wrap(f"Not mapped: {rest}", 98)] if rest else []
