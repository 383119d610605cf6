"""Finds suspicious changes in the failure log since the last refresh."""

from collections.abc import Iterator
from datetime import timedelta

import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from carew_sql.engine.sql_files import query

LEAST_ROWS = 4
MOST_SHARE, WARNED_SHARE, MOST_ADDED = 0.1, 0.03, 0.25
LEAST_OF_A_YEAR = 8  # a year that loses so many, and over half of its own, has been left out
MOST_RATIO, WARNED_RATIO = 3, 1.75  # of new failures a year to those of the worst year
EARLIER = "at the last refresh"
VERBS = {"gone_count": "has lost or redated", "moved_count": "names other pipes for"}


def log_changes(
    old: dict[str, pa.Table], new: dict[str, pa.Table], connection: DuckDBPyConnection
) -> Iterator[tuple[str, bool]]:
    """Yield a description of each change, and whether it is impossible and not only unusual."""
    yield from _of_new_failures(old, new)
    yield from _of_known_failures(old, new, connection)


def _of_new_failures(
    old: dict[str, pa.Table], new: dict[str, pa.Table]
) -> Iterator[tuple[str, bool]]:
    known, present = old["logged_failures"], new["logged_failures"]
    last_on = pc.max(known["failed_on"]).as_py()
    added = present.filter(pc.field("failed_on") > last_on)
    [was], [now] = (own["log_faults"].to_pylist() for own in (old, new))
    if (undated := now["undated_count"] - was["undated_count"]) >= LEAST_OF_A_YEAR:
        yield (
            f"has {undated:,} more failures with no usable date than {EARLIER}",
            undated > len(added),
        )
    if now["crowded_day"] not in (None, was["crowded_day"]):
        yield f"now has far too many failures on {now['crowded_day']}", False
    if len(added) < 2 * LEAST_OF_A_YEAR:
        return
    since = f"the {len(added):,} failures since {last_on}"
    years = max((pc.max(added["failed_on"]).as_py() - last_on).days / 365.25, 1)
    worst = pc.max(pc.year(known["failed_on"]).value_counts().field("counts")).as_py()
    has_whole_year = last_on - pc.min(known["failed_on"]).as_py() > timedelta(730)
    if has_whole_year and (ratio := len(added) / years / (worst + LEAST_ROWS)) > WARNED_RATIO:
        text = f"has {len(added):,} failures since {last_on}, and its worst year had {worst:,}"
        yield text, ratio > MOST_RATIO
    used = added["pipe_id"].drop_null()
    usual_share = 1 - known["pipe_id"].null_count / len(known)
    if len(used) < 0.6 * usual_share * len(added):
        text = (
            f"gives a pipe for only {len(used):,} of {since}, and did for {usual_share:.0%} before"
        )
        yield text, len(used) < usual_share * len(added) / 3
    elif (most := pc.max(used.value_counts().field("counts")).as_py()) > len(added) / 2:
        yield f"has {most:,} of {since} on one pipe", True


def _of_known_failures(
    old: dict[str, pa.Table], new: dict[str, pa.Table], connection: DuckDBPyConnection
) -> Iterator[tuple[str, bool]]:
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
        yield (
            f"now starts later, so the models go without {early:,} earlier failures",
            False,
        )
