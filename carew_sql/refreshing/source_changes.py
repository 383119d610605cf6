"""Compares the sources with those of the last refresh, to stop at a spoilt export.

A real year renews or corrects a few pipes and adds a year of failures. It does not change a tenth
of the lengths, blank a column, or take failures out of the past.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Bools, Floats
from carew_udfs.errors import InputError
from duckdb import DuckDBPyConnection

from carew_sql.engine.columns import KNOWN
from carew_sql.engine.plain_arrow import plain_table
from carew_sql.engine.sql_files import query
from carew_sql.loading.cleaning import Cleaned
from carew_sql.loading.values.labels import label_key
from carew_sql.refreshing.log_changes import log_changes
from carew_sql.refreshing.runs import LastRun, Run, given_keys

KEYS = {"pipes": "pipe_id", "weather": "observed_on", "yearly": "year"}
NOT_COMPARED = {"source_row", "log_length", "geometry_wkt", "y", "link_id"}
NOT_COMPARED |= {"records_from", "records_to", "missing_years"}
# The keys of a source that bear on how each kind of value is read.
DATE_KEYS = (
    "date_order",
    "two_digit_years_from",
    "serials_hold_years",
    "placeholder_dates",
    "time_zone",
)
READING = {pa.date32(): DATE_KEYS, pa.float64(): ("decimal",), pa.string(): ("encoding",)}
LEAST_ROWS = 4
MOST_SHARE, SHARE_PER_YEAR, WARNED_SHARE = 0.1, 0.02, 0.03
MOST_RELABELLED = 0.5  # of labels and covariates, which a survey or a clean-up may change at once
MOST_GROWTH = 0.25  # of the length
MOVED_M = 100


@dataclass(frozen=True)
class Change:
    """A suspicious difference from the last refresh, described for the user."""

    text: str
    is_impossible: bool  # or else only unusual


@dataclass(frozen=True)
class Earlier:
    """The clean tables of the last refresh, with no filled-in values."""

    tables: dict[str, pa.Table]
    crs: str | None

    @classmethod
    def of(cls, connection: DuckDBPyConnection, ours: set[str]) -> "Earlier | None":
        """Read those tables from the database, or return None if it lacks any that is needed."""
        needed = ("pipes", "failures", "unmatched_failures", "data_issues")
        if not ours >= {*(f"main.{name}" for name in needed), "mart.overview"}:
            return None
        [(crs,)] = connection.sql("select crs from mart.overview").fetchall()
        return cls(_tables(connection, [name for name in KEYS if f"main.{name}" in ours]), crs)


def _tables(connection: DuckDBPyConnection, names: list[str]) -> dict[str, pa.Table]:
    kept = "columns(lambda name: name <> 'geometry_wkt')"
    queries = {name: f"select {kept} from main.{name}" for name in names}
    queries |= {name: query(name) for name in ("filled_values", "logged_failures", "log_faults")}
    tables = {n: plain_table(connection.sql(q).to_arrow_table()) for n, q in queries.items()}
    pipes, filled = tables["pipes"], tables.pop("filled_values")
    for name in filled["name"].unique().to_pylist():
        rows = filled.filter(pc.field("name") == name)["source_row"].combine_chunks()
        blanked = pc.if_else(pc.is_in(pipes["source_row"], rows), None, pipes[name])
        pipes = pipes.set_column(pipes.column_names.index(name), name, blanked)
    return tables | {"pipes": pipes}


def require_plausible_changes(
    earlier: Earlier, last: LastRun, run: Run, cleaned: Cleaned
) -> list[str]:
    """Raise an InputError on impossible changes, and return warnings of those only unusual."""
    digests = {row["source"]: row["sha256"] for row in last.inputs}
    if all(digests.get(row["source"]) == row["sha256"] for row in run.inputs):
        return []  # what differs then comes from the config or an upgrade
    now = _tables(cleaned.connection, [name for name in KEYS if name in cleaned.sources])
    settings = [json.loads(config or "{}") for config in (last.config, run.config)]
    comparison = Comparison(earlier.tables, now, settings, cleaned, earlier.crs == cleaned.crs)
    changes = list(comparison.changes())
    if impossible := [change.text for change in changes if change.is_impossible]:
        raise InputError(
            f"{' '.join(impossible[:3])} No real year brings that, so the last results are kept. "
            "Check the export; if it is right, refresh with --force."
        )
    return [f"{change.text} Check the export." for change in changes]


@dataclass(frozen=True)
class Comparison:
    """Compares the clean tables of the last refresh with those of this one."""

    old: dict[str, pa.Table]
    new: dict[str, pa.Table]
    configs: list[dict[str, Any]]  # the old and the new
    cleaned: Cleaned
    is_same_plane: bool

    def changes(self) -> Iterator[Change]:
        for source in (name for name in KEYS if name in self.old and name in self.new):
            yield from self._source_changes(source)
        yield from self._failure_log_changes()

    @property
    def most_share(self) -> float:
        """The largest plausible share of changed pipes. It grows with the years between exports."""
        old, new = (
            pc.max(own["logged_failures"]["failed_on"]).as_py() for own in (self.old, self.new)
        )
        return float(MOST_SHARE + SHARE_PER_YEAR * max((new - old).days / 365.25 - 1, 0))

    def _is_read_alike(self, source: str, name: str, keys: tuple[str, ...]) -> bool:
        """Tell whether both configs map and parse a column alike.

        If not, its values were changed on purpose.
        """

        def reading(config: dict[str, Any]) -> list[object]:
            lookups = (config.get("lookups") or {}).values() if source == "pipes" else ()
            found: list[object] = [config.get("materials") or None] * (name == "material")
            for section in (config.get(source) or {}, *lookups):
                known, columns = KNOWN[source], section.get("columns", {})
                own = {
                    k: v for k, v in columns.items() if name == (known[k].name if k in known else k)
                }
                if own or section is config.get(source):
                    found += [own, *(section.get(key) for key in (*keys, "missing_values"))]
                    found += [name in section.get("categories", ()), section.get("pipes_key")]
            return found

        return reading(self.configs[0]) == reading(self.configs[1])

    def _source_changes(self, source: str) -> Iterator[Change]:
        old, new, key = self.old[source], self.new[source], KEYS[source]
        if not self._is_read_alike(source, key, READING.get(new[key].type, DATE_KEYS)):
            return
        rows = pc.index_in(new[key], old[key].combine_chunks())
        before, after = old.take(rows.drop_null()), new.filter(rows.is_valid())
        if self._is_selected_alike(source):
            yield from self._row_changes(source, len(after))
        # One new hospital changes the distance of most pipes.
        distances = [f"{name}_m" for own in self.configs for name in own.get("nearby") or ()]
        for name in new.column_names:
            if name in (key, *NOT_COMPARED, *distances) or name not in old.column_names:
                continue
            keys = READING.get(new[name].type, ()) + ("crs",) * (name in ("x", "length_m"))
            is_alike = self._is_read_alike(source, name, keys)
            if name in ("x", "length_m"):
                is_alike &= self._is_read_alike(source, "geometry_wkt", ())
            if not is_alike:
                continue
            if name == "x":
                yield from self._location_changes(before, after)
            elif 2 * len(after) >= min(len(old), len(new)):
                yield from self._column_changes(source, name, before, after)
            elif name in ("length_m", "diameter_mm"):
                yield from self._median_changes(name, old[name], new[name])

    def _is_selected_alike(self, source: str) -> bool:
        old, new = (given_keys(config.get(source)) for config in self.configs)
        return all(old.get(key) == new.get(key) for key in ("where", "sheet", "layer", "table"))

    def _row_changes(self, source: str, kept_count: int) -> Iterator[Change]:
        """Report rows lost or added. `runs.LastRun` already rejects the loss of a tenth."""
        old, new, file = self.old[source], self.new[source], self.cleaned.sources[source].raw.name
        if (lost := len(old) - len(new)) >= LEAST_ROWS and lost > WARNED_SHARE * len(old):
            yield Change(f"{file} has {lost:,} usable rows fewer than at the last refresh.", False)
        is_measured_alike = source == "pipes" and all(
            self._is_read_alike(source, name, ("decimal", "crs"))
            for name in ("length_m", "geometry_wkt")
        )
        if is_measured_alike and len(new) - kept_count >= LEAST_ROWS:
            old_km, new_km = (np.nansum(_floats(own["length_m"])) / 1000 for own in (old, new))
            limit = MOST_GROWTH + self.most_share - MOST_SHARE
            if old["length_m"].null_count < len(old) / 10 and new_km > (1 + limit / 3) * old_km:
                yield Change(
                    f"{file} has {len(new) - kept_count:,} new pipes, and {new_km:,.1f} km in all, "
                    f"where it had {old_km:,.1f} km at the last refresh.",
                    bool(new_km > (1 + limit) * old_km),
                )

    def _place(self, source: str, name: str) -> str:
        """Name the file and the column for a message."""
        cells = self.cleaned.sources[source].cells.get(name)
        return cells.place if cells else f"{name} of the {source}"

    def _column_changes(
        self, source: str, name: str, old: pa.Table, new: pa.Table
    ) -> Iterator[Change]:
        before, after, noun = old[name], new[name], "pipes" if source == "pipes" else "rows"
        was_known, is_known = (own.is_valid().to_numpy() for own in (before, after))
        known_count = int(was_known.sum())

        def judged(is_changed: Bools, verb: str, limit: float, count: int) -> Iterator[Change]:
            changed = int(is_changed.sum())
            if (
                changed < LEAST_ROWS
                or changed <= min(WARNED_SHARE / MOST_SHARE * limit, MOST_SHARE) * count
            ):
                return
            row = int(np.argmax(is_changed))
            was, now = (_shown(own[row].as_py()) for own in (before, after))
            yield Change(
                f"{self._place(source, name)} {verb} for {changed:,} of {count:,} {noun} since the "
                f"last refresh: {new[KEYS[source]][row]} had {was}, and has {now}.",
                changed > limit * count,
            )

        yield from judged(
            was_known & ~is_known, "has no usable value", self.most_share, known_count
        )
        both = was_known & is_known
        if before.type != after.type:
            yield from judged(both, "has another kind of value", MOST_SHARE, known_count)
        elif before.type == pa.string():
            is_changed, is_unheard_of = _relabelled(before, after)
            is_many_new = (
                name == "material" and (both & is_unheard_of).sum() > self.most_share * known_count
            )
            limit = self.most_share if is_many_new else MOST_RELABELLED
            yield from judged(both & is_changed, "has changed", limit, known_count)
        else:
            is_core = name in KNOWN[source] or name == "temperature_c"
            limit = self.most_share if is_core or source != "pipes" else MOST_RELABELLED
            yield from judged(
                _differs(name, before, after, is_core), "has changed", limit, known_count
            )
        if name == "removed_on":
            yield from judged(is_known & ~was_known, "is newly filled", self.most_share, len(new))
        if name == "length_m" and both.sum() >= LEAST_ROWS:
            old_km, new_km = (own.to_numpy()[both].sum() / 1000 for own in (before, after))
            if (
                abs(new_km - old_km) > self.most_share * old_km
                and _differs(name, before, after, True).sum() >= LEAST_ROWS
            ):
                text = f"The same pipes had {old_km:,.1f} km, and now have {new_km:,.1f}."
                yield Change(text, True)

    def _median_changes(
        self, name: str, old: pa.ChunkedArray, new: pa.ChunkedArray
    ) -> Iterator[Change]:
        """Compare a column's medians, for an inventory whose ids have changed too."""
        before, after = (pc.approximate_median(own).as_py() for own in (old, new))
        if before and after and not 1 / 2 < after / before < 2:
            text = (
                f"{self._place('pipes', name)} has a median of {after:,.0f}, and had {before:,.0f}"
            )
            yield Change(f"{text} at the last refresh.", True)

    def _location_changes(self, old: pa.Table, new: pa.Table) -> Iterator[Change]:
        east, north = (_floats(new[axis]) - _floats(old[axis]) for axis in "xy")
        was_placed = old["x"].is_valid().to_numpy()
        is_degrees = (np.abs(_floats(old["x"])[was_placed]) <= 180).all()
        reach = (MOVED_M + np.nan_to_num(_floats(old["length_m"]))) / (111_000 if is_degrees else 1)
        is_near = np.hypot(east, north) <= reach if self.is_same_plane else np.isfinite(east)
        moved, count = int((was_placed & ~is_near).sum()), int(was_placed.sum())
        if moved >= LEAST_ROWS and moved > WARNED_SHARE * count:
            yield Change(
                f"{self._place('pipes', 'x')} has moved {moved:,} of {count:,} pipes by over "
                f"{MOVED_M} m since the last refresh, or lost their places.",
                moved > self.most_share * count,
            )

    def _failure_log_changes(self) -> Iterator[Change]:
        old, new = (given_keys(own.get("failures")) for own in self.configs)
        for settings in (old, new):
            for key in ("source", "records_from", "records_to"):
                settings.pop(key, None)
            columns = settings.get("columns", {})
            settings["columns"] = {name: columns.get(name) for name in KNOWN["failures"]}
        if old == new:
            file = self.cleaned.sources["failures"].raw.name
            for text, is_impossible in log_changes(self.old, self.new, self.cleaned.connection):
                yield Change(f"{file} {text}.", is_impossible)


def _floats(column: pa.ChunkedArray) -> Floats:
    numbers = column.cast(pa.int32()) if column.type == pa.date32() else column
    return np.asarray(numbers.cast(pa.float64()).to_numpy())


def _differs(name: str, before: pa.ChunkedArray, after: pa.ChunkedArray, is_core: bool) -> Bools:
    """Mark the values that differ by more than a better survey or other rounding would explain."""
    old, new = _floats(before), _floats(after)
    if before.type == pa.date32():
        return np.abs(new - old) > 366
    if name == "temperature_c":
        return np.abs(new - old) > 5
    least = {"length_m": 2, "precipitation_mm": 1}.get(name, 0)
    share = 0.15 if is_core else 0.35
    return np.abs(new - old) > np.maximum(share * np.maximum(np.abs(old), np.abs(new)), least)


def _relabelled(before: pa.ChunkedArray, after: pa.ChunkedArray) -> tuple[Bools, Bools]:
    """Which rows have another label, and which have one that no row had before."""

    def keys(column: pa.ChunkedArray) -> pa.Array:
        encoded = column.combine_chunks().dictionary_encode()
        labels = [label_key(text) for text in encoded.dictionary.to_pylist()]
        return pa.array(labels, pa.string()).take(encoded.indices)

    old, new = keys(before), keys(after)
    is_changed = pc.not_equal(old, new).fill_null(False).to_numpy(False)
    return is_changed, is_changed & ~pc.is_in(new, old).to_numpy(False)


def _shown(value: object) -> str:
    if value is None:
        return "none"
    return f"{value:.6g}" if isinstance(value, float) else f'"{value!s:.40}"'
