"""Checks and types a user's pipes and failures, and numbers the pipes in order of id.

The numbering is why no result depends on the order of the rows.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError, suggestion

from carew_sql.engine.identifiers import id_positions
from carew_sql.engine.user_tables import UserTable, category, is_number, reject_misspelt_columns

INPUT_TABLES = ("pipes", "failures", "weather", "yearly", "pipe_yearly", "unmatched")
NO_FAILURES = pa.table({"pipe_id": pa.nulls(0), "failed_on": pa.nulls(0)})
OPTIONAL = ("installed_on", "removed_on", "diameter_mm", "material")


@dataclass(frozen=True)
class Inventory:
    """A user's pipes, failures and further tables. In the typed tables, pipe_id is a number."""

    given: UserTable  # the pipes as passed
    order: pa.Array  # the row of `given` for each pipe number
    pipe_ids: pa.ChunkedArray
    pipes: pa.Table  # the columns that the formatting SQL reads
    failures: pa.Table  # pipe_id is null for an unknown pipe
    others: dict[str, pa.Table]  # further inputs, by name
    linings_known_to: date = date.max

    @classmethod
    def of(
        cls,
        pipes: pa.Table,
        failures: pa.Table | None = None,
        failure_type: str | None = None,
        **others: pa.Table | None,
    ) -> "Inventory":
        """Check and type the tables, keeping only the failures of `failure_type` if it is given."""
        given = UserTable("pipes", pipes)
        ids = given.ids("pipe_id")
        if not len(given):
            raise InputError("The pipes table is empty. Pass one with a row for each pipe.")
        order = pc.sort_indices(ids)
        ids = ids.take(order)
        _require_unique(ids)

        log = UserTable("failures", NO_FAILURES)
        if failures is not None:
            log = _of_type(UserTable("failures", failures), failure_type)
        events = pa.table(
            {
                "pipe_id": _positions(log.ids("pipe_id"), ids),
                "failed_on": log.dates("failed_on", "07-01"),
                "is_year_only": pa.repeat(is_number(log.column("failed_on").type), len(log)),
                "is_month_only": pa.repeat(False, len(log)),
            }
        )
        numbered = _typed(given).take(order).append_column("pipe_id", [np.arange(len(ids))])
        tables = {name: table for name, table in others.items() if table is not None}
        tables["failures"] = log.table
        if "unmatched" in tables:
            tables["unmatched"] = _of_type(
                UserTable("unmatched", tables["unmatched"]), failure_type
            ).table
        return cls(given, order, ids, numbered, events, tables)

    def known_by(self, day: date) -> "Inventory":
        """Drop the weather, yearly series and linings after `day`, which a backtest must not see.

        A pipe's series may run a year further, as one made from earlier failures does.
        """
        others = dict(self.others)
        if "weather" in others:
            days = UserTable("weather", others["weather"]).dates("observed_on", "01-01")
            others["weather"] = others["weather"].filter(pc.less_equal(days, day))
        for name, last in (("yearly", day.year), ("pipe_yearly", day.year + 1)):
            if name in others:
                years = UserTable(name, others[name]).complete_floats("year")
                others[name] = others[name].filter(years <= last)
        return replace(self, others=others, linings_known_to=min(day, self.linings_known_to))

    def numbers(self, ids: pa.ChunkedArray) -> pa.ChunkedArray:
        """Look up the pipe number of each id, with null for an unknown one."""
        return _positions(ids, self.pipe_ids)


def _positions(wanted: pa.ChunkedArray, ids: pa.ChunkedArray) -> pa.ChunkedArray:
    return pa.chunked_array([id_positions(wanted.combine_chunks(), ids.combine_chunks())])


def _typed(pipes: UserTable) -> pa.Table:
    if "installed_on" not in pipes:
        reject_misspelt_columns("The pipes table", pipes.table.column_names, ["installed_on"])
    for name in (*OPTIONAL, "records_from", "records_to"):
        pipes = pipes.optional(name)
    missing = pipes.optional("missing_years")
    if pa.types.is_integer(missing.column("missing_years").type):
        years = missing.cast("missing_years", pa.int64(), "years").combine_chunks()
        missing_years = pa.ListArray.from_arrays(
            np.append(0, np.cumsum(years.is_valid().to_numpy(False))), years.drop_null()
        )
    else:
        missing_years = missing.cast("missing_years", pa.list_(pa.int64()), "lists of years")
    return pa.table(
        {
            "installed_on": pipes.dates("installed_on", "01-01"),
            "removed_on": pipes.dates("removed_on", "12-31"),
            "length_m": pipes.floats("length_m"),
            "diameter_mm": pipes.floats("diameter_mm"),
            "material": pipes.text("material"),
            "records_from": pipes.dates("records_from", "01-01"),
            "records_to": pipes.dates("records_to", "12-31"),
            "missing_years": missing_years,
        }
    )


def _require_unique(sorted_ids: pa.ChunkedArray) -> None:
    if sorted_ids.null_count:
        raise InputError(
            f"{sorted_ids.null_count} rows of the pipes table have no pipe_id. "
            "Give them one, or filter them out."
        )
    repeats = sorted_ids[1:].filter(pc.equal(sorted_ids[1:], sorted_ids[:-1]))
    if len(repeats):
        raise InputError(
            f'The pipes table has more than one row for the pipe_id "{repeats[0]}" '
            f"({len(repeats)} repeats in all). Keep one row for each pipe."
        )


def _of_type(log: UserTable, failure_type: str | None) -> UserTable:
    if failure_type is None:
        return log
    types = log.text("failure_type")
    known = category(types).levels
    if log.role == "failures" and len(log) and types.null_count == len(log):
        raise InputError(
            "No failure has a failure_type. Map or fill that column, or fit all types."
        )
    if log.role == "failures" and known and failure_type not in known:
        raise InputError(
            f'No failure has the failure_type "{failure_type}". {suggestion(failure_type, known)}'
        )
    return replace(log, table=log.table.filter(pc.equal(types, failure_type)))
