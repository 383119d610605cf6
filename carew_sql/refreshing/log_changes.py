"""What has happened to the failures that the last refresh already knew."""

from collections.abc import Iterator
from datetime import timedelta

import pyarrow as pa
from duckdb import DuckDBPyConnection

from carew_sql.building import query

LEAST_ROWS = 4
MOST_SHARE, WARNED_SHARE, MOST_ADDED = 0.1, 0.03, 0.25
LEAST_OF_A_YEAR = 8  # a year that loses so many, and over half of its own, has been left out
EARLIER = "at the last refresh"
VERBS = {"gone_count": "has lost or redated", "moved_count": "names other pipes for"}


def log_changes(
    old: dict[str, pa.Table], new: dict[str, pa.Table], connection: DuckDBPyConnection
) -> Iterator[tuple[str, bool]]:
    """In words, each with whether it is impossible and not only unusual."""
    connection.register("earlier_failures", old["logged_failures"])
    connection.register("present_failures", new["logged_failures"])
    connection.register("earlier_pipes", old["pipes"].select(["pipe_id", "installed_on"]))
    years = connection.sql(query("failure_changes")).to_arrow_table().to_pylist()
    for name in ("earlier_failures", "present_failures", "earlier_pipes"):
        connection.unregister(name)

    def total(name: str) -> int:
        return sum(year[name] for year in years)

    earlier_count = total("earlier_count")
    if (late := total("lost_at_end_count")) >= LEAST_ROWS:
        was, now = years[0]["earlier_last_on"], years[0]["last_on"]
        if was - now > timedelta(7):
            yield f"now ends on {now}, and at the last refresh had {late:,} more, to {was}", True
    for year in years:
        before, after = year["earlier_count"], year["present_count"]
        if before - after >= max(LEAST_OF_A_YEAR, before / 2):
            yield f"has {after:,} failures in {year['year']}, and had {before:,} {EARLIER}", True
            break
    for name, verb in VERBS.items():
        if (count := total(name)) >= LEAST_ROWS and count > WARNED_SHARE * earlier_count:
            text = f"{verb} {count:,} of the {earlier_count:,} failures that it had {EARLIER}"
            yield text, count > MOST_SHARE * earlier_count
    settled = [year for year in years if year["year"] < year["earlier_last_on"].year]
    before, after = (
        sum(own[name] for own in settled) for name in ("earlier_count", "present_count")
    )
    if after - before > max(MOST_ADDED * before, 2 * LEAST_OF_A_YEAR):
        text = f"has {after:,} failures up to {settled[-1]['year']}, and had {before:,} {EARLIER}"
        yield text, True
    if (early := total("lost_at_start_count")) >= LEAST_ROWS:
        yield f"no longer has {early:,} earlier failures, which the models now go without", False
