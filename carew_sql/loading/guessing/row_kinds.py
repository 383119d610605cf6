"""Finds columns such as a status or an asset type, which show that some rows should not count."""

import re

import pyarrow as pa

from carew_sql.loading.guessing.columns import Columns
from carew_sql.loading.staged import Staged

Counts = list[tuple[str, int]]

FILTERS = r"status|subtype|life.?cycle|^(break|incident|asset|failure)?.?type$|^asset$"
KINDS = r"type|categ|class|kind|work|asset|activit|task|job|problem|descr|status|life.?cycle|owner"
NOT_KINDS = r"cause|nature|repair|soil|surface|joint|lining|material"
MOST_FILTER_VALUES, MOST_KINDS = 8, 60
# By section: what the value of a row that should count may say, and what the others' say.
WANTED = {"failures": r"main|burst|break", "pipes": r"main|^active|^in.?service"}
UNWANTED = {
    "failures": r"hydrant|valve|service|meter|curb|pump|\btap|chamber|sewer|flush|cancel|duplicate",
    "pipes": (
        r"aband|removed|retired|proposed|planned|private|inactive|out of service|not in service"
        r"|lateral|hydrant|^service|sewer"
    ),
}
NOTABLE_SHARE, LEAST_ROWS = 0.1, 20


def filter_columns(columns: Columns, section: str) -> dict[str, Counts]:
    """Find the columns that `where` may need to filter on, with the count of each value.

    The values that are likeliest to be wanted come first.
    """
    found = {}
    for header in (own for own in columns.headers if re.search(KINDS, own.lower())):
        counts = _counts(columns.text(header), section)
        is_named_so = re.search(FILTERS, header.lower()) and len(counts) <= MOST_FILTER_VALUES
        if len(counts) > 1 and (is_named_so or _unwanted(header, counts, section)):
            found[header] = counts
    return found


def remark_on_other_kinds(staged: Staged) -> None:
    """Warn if many rows that `where` keeps seem to be other things, such as hydrants."""
    columns, total = Columns(staged.raw), staged.selected.true_count
    for header in (own for own in columns.headers if re.search(KINDS, own.lower())):
        text = columns.text(header)
        is_in_use = staged.selected.fill_null(False).to_numpy(False) & staged.lacks("removed_on")
        others = _unwanted(header, _counts(text.filter(is_in_use), staged.section), staged.section)
        if others and total >= LEAST_ROWS:
            noun = "failures of mains" if staged.section == "failures" else "mains in service"
            staged.remark(
                "other_kinds_of_rows",
                f'{staged.raw.name}, column "{header}": {sum(n for _, n in others):,} of the '
                f"{total:,} rows that count as {noun} say {listed(others[:4])}. If those should "
                f"not count, leave them out with where under [{staged.section}].",
            )


def listed(counts: Counts) -> str:
    """Format values and their counts for a message."""
    return ", ".join(f'"{" ".join(value.split())}" ({count:,})' for value, count in counts)


def _counts(text: pa.Array, section: str) -> Counts:
    values, counts = (own.to_pylist() for own in text.drop_null().value_counts().flatten())
    if len(values) > MOST_KINDS:
        return []
    pairs = zip(values, counts, strict=True)
    return sorted(pairs, key=lambda pair: (_is_unwanted(pair[0], section), -pair[1]))


def _is_unwanted(value: str, section: str) -> bool:
    is_of_a_main = section == "failures" and "main" in value.lower().replace("maint", "")
    return bool(re.search(UNWANTED[section], value.lower())) and not is_of_a_main


def _unwanted(header: str, counts: Counts, section: str) -> Counts:
    """Return a column's values that name something other than a main, if they are a notable share.

    Columns such as the cause are exempt, as a main's break may be caused by a valve.
    """
    others = [(value, count) for value, count in counts if _is_unwanted(value, section)]
    has_wanted = any(re.search(WANTED[section], value.lower()) for value, _ in counts)
    is_of_kinds = (has_wanted or "status" in header.lower()) and not re.search(
        NOT_KINDS, header.lower()
    )
    is_notable = sum(n for _, n in others) > NOTABLE_SHARE * sum(n for _, n in counts)
    return others if is_of_kinds and is_notable and len(others) < len(counts) else []
