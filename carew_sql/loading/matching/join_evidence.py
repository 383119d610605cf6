"""Tests the join of the failures to the pipes against everything else in the two files.

Columns that are not mapped are evidence too, where their names and values say what they are.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Ints
from carew_udfs.errors import InputError

from carew_sql.loading.guessing.columns import BUILDING, LAYING, YEAR, Columns, are_whole_numbers
from carew_sql.loading.staged import Staged
from carew_sql.loading.values.labels import label_key

if TYPE_CHECKING:
    from carew_sql.loading.places.placing import Placed

LEAST_ROWS, SAMPLE_ROWS = 20, 2000
# Cohen's kappa is 0 for agreement by chance alone, and 1 for full agreement.
CHANCE_KAPPA, CLEAR_KAPPA = 0.25, 0.45
A_YEAR = r"(?:1[89]|20)\d\d"


@dataclass(frozen=True)
class Finding:
    """One piece of evidence for or against a join."""

    is_against: bool
    text: str = ""
    is_decisive: bool = False


@dataclass(frozen=True)
class Join:
    """The rows of the failures that name a pipe, and the rows of those pipes, as positions."""

    pipes: Staged
    failures: Staged
    pipe_rows: Ints
    failure_rows: Ints

    @classmethod
    def of(cls, pipes: Staged, failures: Staged) -> "Join":
        known = pc.if_else(pipes.selected.fill_null(False), pipes.values["pipe_id"], None)
        found = pc.index_in(failures.values["pipe_id"], known, skip_nulls=True)
        rows = np.flatnonzero(found.is_valid().to_numpy(False))
        return cls(pipes, failures, found.drop_null().to_numpy().astype(np.int64), rows)

    def sampled(self) -> "Join":
        """Thin the join evenly to at most SAMPLE_ROWS failures."""
        step = -(-len(self.pipe_rows) // SAMPLE_ROWS)
        return replace(
            self, pipe_rows=self.pipe_rows[::step], failure_rows=self.failure_rows[::step]
        )


def findings_on(pipes: Staged, failures: Staged, placed: "Placed | None" = None) -> list[Finding]:
    """Gather the evidence for and against the join. There is none if few failures name a pipe."""
    if "pipe_id" not in failures.values:
        return []
    join = Join.of(pipes, failures)
    if len(join.pipe_rows) < LEAST_ROWS:
        return []
    return [
        *_id_findings(join),
        *_attribute_findings(join.sampled()),
        *_place_findings(join.sampled(), placed),
    ]


def objections(findings: list[Finding]) -> list[Finding]:
    """Return the findings against a join: only the decisive ones, if any finding supports it.

    So an odd spread of ids is no objection if the places or the attributes bear the join out.
    """
    against = [finding for finding in findings if finding.is_against]
    is_supported = len(against) < len(findings)
    return [finding for finding in against if finding.is_decisive or not is_supported]


def require_sound_join(pipes: Staged, failures: Staged, placed: "Placed | None") -> None:
    """Stop on a decisive objection or on two, unless other evidence is for the join; else warn."""
    findings = findings_on(pipes, failures, placed)
    if not (against := objections(findings)):
        return
    message = (
        f"{failures.cells['pipe_id'].place} does not seem to hold the pipes' "
        f'"{pipes.cells["pipe_id"].header}": {"; and ".join(one.text for one in against)}. Map the '
        "right pipe_id under [failures.columns] and [pipes.columns], or leave the failures' out "
        "and give their places or addresses."
    )
    is_supported = any(not finding.is_against for finding in findings)
    if not is_supported and (len(against) > 1 or against[0].is_decisive):
        raise InputError(message)
    failures.remark("doubtful_join", message)


def require_dates_of_failures(pipes: Staged, failures: Staged) -> None:
    """Reject a `failed_on` column that mostly holds the year in which the pipe was laid.

    A log often repeats the pipe's laying date, which is easily mapped in place of its own.
    """
    if "pipe_id" not in failures.values or "installed_on" not in pipes.values:
        return
    join = Join.of(pipes, failures)
    laid = pc.year(pipes.values["installed_on"].take(join.pipe_rows))
    is_same = pc.equal(pc.year(failures.values["failed_on"].take(join.failure_rows)), laid)
    share, count = pc.mean(is_same).as_py() or 0, pc.count(is_same).as_py()
    if count >= LEAST_ROWS and share > 0.7 and len(laid.unique()) > 3:
        raise InputError(
            f"{failures.cells['failed_on'].place} has the year in which the pipe was laid in "
            f"{share:.0%} of its rows, so it is not the date of the failure, or installed_on is. "
            "Map the right columns as failed_on and installed_on."
        )


def _id_findings(join: Join) -> Iterator[Finding]:
    """Test how failures spread over the pipes. Real ones neither heap up nor avoid each other."""
    cells, named = join.failures.cells["pipe_id"], join.failures.values["pipe_id"].drop_null()
    count, pipe_count = len(join.pipe_rows), join.pipes.selected.true_count
    hit_count = len(np.unique(join.pipe_rows))
    by_chance = pipe_count * -np.expm1(-count / pipe_count)
    are_years = pc.mean(pc.match_substring_regex(named, f"^{A_YEAR}$")).as_py() > 0.95
    if are_years and (re.search(YEAR, cells.header.lower()) or _are_years_of_failures(join)):
        yield Finding(True, "its values are years", is_decisive=True)
    elif hit_count < by_chance / 20:
        yield Finding(
            True, f"{count:,} failures fall on only {hit_count:,} of {pipe_count:,} pipes"
        )
    elif len(named.unique()) == len(named) and _are_consecutive(named):
        yield Finding(True, "its values only count the rows")
    elif _fill_the_lowest_ids(join):
        yield Finding(True, "its values are just the lowest ids, as those of a ward or a count are")
    elif hit_count == count and count - by_chance > 15:
        yield Finding(True, f"no pipe has two of the {count:,} failures, as with work orders")


def _are_years_of_failures(join: Join) -> bool:
    if (days := join.failures.values.get("failed_on")) is None:
        return False
    is_same = pc.equal(pc.year(days).cast(pa.string()), join.failures.values["pipe_id"])
    return bool((pc.mean(is_same).as_py() or 0) > 0.7)


def _fill_the_lowest_ids(join: Join) -> bool:
    """Tell whether the failures name nearly all of the lowest ids and no others.

    Old mains have low ids and fail most, but never as neatly as that.
    """
    ids = join.pipes.values["pipe_id"]
    if not are_whole_numbers(ids):
        return False
    numbers = ids.cast(pa.int64()).fill_null(-1).to_numpy()
    hit = np.unique(numbers[join.pipe_rows])
    lower_count = np.sum(numbers <= hit[-1])
    return bool(len(hit) > 0.8 * lower_count and lower_count < 0.5 * len(numbers))


def _are_consecutive(named: pa.Array) -> bool:
    if not are_whole_numbers(named):
        return False
    return bool(np.median(np.diff(np.sort(named.cast(pa.int64()).to_numpy()))) == 1)


def _first(pattern: str) -> Callable[[str], str | None]:
    return lambda text: found[0] if (found := re.search(pattern, text)) else None


ATTRIBUTES: dict[str, tuple[str, Callable[[str], str | None]]] = {
    "material": ("material", label_key),
    "diameter_mm": ("diameter", _first(r"\d+")),
    "installed_on": ("laying year", _first(A_YEAR)),
    "street": ("street", label_key),
}


def _attribute_findings(join: Join) -> Iterator[Finding]:
    """Whether what the log says of each pipe agrees with the inventory, beyond chance."""
    mains, log = Columns(join.pipes.raw), Columns(join.failures.raw)
    for name, (noun, key) in ATTRIBUTES.items():
        theirs = log.named(name)
        if theirs is None or (
            name == "installed_on" and not re.search(f"{LAYING}|{BUILDING}", theirs.lower())
        ):
            continue
        if name in join.pipes.cells:
            listed = join.pipes.cells[name].text.take(join.pipe_rows)
        elif ours := mains.named(name):
            listed = mains.text(ours, pa.array(join.pipe_rows))
        else:
            continue
        logged = log.text(theirs, pa.array(join.failure_rows))
        pairs = [
            (key(first), key(second))
            for first, second in zip(listed.to_pylist(), logged.to_pylist(), strict=True)
            if first and second
        ]
        yield from _agreement(pairs, f'the {noun} in its column "{theirs}"')


def _agreement(pairs: list[tuple[str | None, str | None]], subject: str) -> Iterator[Finding]:
    """Judge agreement by Cohen's kappa, if both files use the same labels and more than one."""
    known = {first for first, _ in pairs} - {None}
    shared = [pair for pair in pairs if pair[0] is not None and pair[1] in known]
    if len(shared) < max(LEAST_ROWS, 0.5 * len(pairs)):
        return
    firsts, seconds = (Counter(pair[side] for pair in shared) for side in (0, 1))
    if max(max(own.values()) for own in (firsts, seconds)) > 0.9 * len(shared):
        return
    chance = sum(firsts[value] * seconds[value] for value in firsts) / len(shared) ** 2
    share = sum(first == second for first, second in shared) / len(shared)
    kappa = (share - chance) / (1 - chance)
    if kappa > CLEAR_KAPPA:
        yield Finding(False)
    elif kappa < CHANCE_KAPPA:
        text = f"{subject} disagrees with the pipe's in {1 - share:.0%} of rows, as by chance"
        yield Finding(True, text)


def _place_findings(join: Join, placed: "Placed | None") -> Iterator[Finding]:
    both = (join.failures, join.pipes)
    if not all(
        {"x", "geometry_wkt"} & own.values.keys() or Columns(own.raw).places() for own in both
    ):
        return
    from carew_sql.loading.matching.distances import distances_to_pipes

    found = distances_to_pipes(join.pipes, join.failures, join.pipe_rows, join.failure_rows, placed)
    if found is None or found.count < LEAST_ROWS:
        return
    text = f"{found.far_share:.0%} of the failures lie far from the pipe that they name"
    text += f", typically {found.far_m / 1000:,.1f} km away"
    if found.far_share < 0.25:
        yield Finding(False)
    elif found.far_share > 0.5 and found.are_on_other_pipes:
        yield Finding(True, f"{text} and on other pipes", is_decisive=True)
    elif found.are_trusted:
        join.failures.remark(
            "far_from_pipes",
            f"In {join.failures.raw.name}, {text}. Check crs under [pipes] and [failures], that "
            "both give the easting or longitude first, and that both pipe_id are the same id.",
        )
