"""Selects the remarks in `data_issues` that put the results in doubt, to show as warnings."""

from duckdb import DuckDBPyConnection

HEADLINE = "most_set_aside"
# Most serious first. These are also shown at the top of the report.
DOUBTS = (
    HEADLINE,
    "doubtful_join",
    "all_pipes_failed",
    "no_laying_dates",
    "other_kinds_of_rows",
    "far_from_pipes",
    "outside_crs",
    "unknown_crs",
    "unusual_length",
    "unusual_diameter",
    "length_set_aside",
    "mostly_missing",
    "implausible_column",
)
REASONS = (*DOUBTS, "web_mercator_length", "crs_inferred", "empty_column", "model_note")


def data_warnings(connection: DuckDBPyConnection) -> list[tuple[str, str]]:
    """Return the reason and the detail of each warning, most serious first."""
    remarks = connection.sql("select reason, detail from data_issues where source_row is null")
    found = [(reason, detail) for reason, detail in remarks.fetchall() if reason in REASONS]
    return sorted(found, key=lambda remark: REASONS.index(remark[0]))
