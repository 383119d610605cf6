"""Writes the notes of a model row, on what was inferred, filled in or skipped before the fit."""

import numpy as np
from carew_udfs.records.histories import whole_years

from carew_sql.failures.formatted_records import FILLED, FormattedRecords

EVIDENT_FAILURES = 8  # where a year usually has so many, one with none is no accident


def fit_notes(formatted: FormattedRecords) -> list[str]:
    """Return notes on the record window, filled-in values, empty years and skipped rows."""
    notes = [
        f"{end} was inferred from the failures as {formatted.window[end]}."
        for end in ("records_from", "records_to")
        if formatted.window[f"is_{end}_inferred"]
    ]
    if (formatted.asked.records_from or formatted.records_from) < formatted.records_from:
        notes.append(
            f"records_from was moved to {formatted.records_from}, when the pipes' records start."
        )
    if (formatted.records_to - formatted.records_from).days < 360:
        notes.append("The records cover under a year, and their seasons are taken as typical.")
    if not formatted.has("installed_on"):
        notes.append("No pipe has an installed_on, so all are taken to be of one age.")
    counts = formatted.select("checked_pipes", ", ".join(f"count(*) - count({c})" for c in FILLED))
    for name, count in zip(FILLED, counts.columns, strict=True):
        if count[0].as_py() and formatted.has(name):
            notes.append(f"{name}: {count[0]} missing or impossible values were filled in.")
    return notes + _empty_years(formatted) + _skipped(formatted)


def _empty_years(formatted: FormattedRecords) -> list[str]:
    failed = formatted.select("observed_failures", "year(failed_on) as year")["year"].to_numpy()
    years = set(whole_years(formatted.records_from, formatted.records_to))
    years -= set(formatted.asked.missing_years)
    empty = sorted(years - set(np.unique(failed).tolist()))
    if not empty or len(failed) < EVIDENT_FAILURES * (len(years) - len(empty)):
        return []
    return [
        f"There are no failures at all in {', '.join(map(str, empty))}. If records were not "
        "kept then, narrow the window or set missing_years."
    ]


def _skipped(formatted: FormattedRecords) -> list[str]:
    failures, records = formatted.inventory.failures, formatted.records
    unknown = failures["pipe_id"].null_count
    counts = {
        "failures were skipped for an unknown pipe_id": unknown,
        "failures were skipped as undated, or outside the records or their pipe's life": (
            len(failures) - unknown - records.failure_count.sum()
        ),
        "pipes were skipped as out of service throughout the records": np.sum(
            records.totals["exposure_years"] == 0
        ),
    }
    return [f"{count} {what}." for what, count in counts.items() if count]
