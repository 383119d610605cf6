"""Writes the SQL reference and the data dictionary, from their sources. Run `make docs`."""

import sys
import tempfile
from collections import defaultdict
from dataclasses import astuple
from itertools import groupby
from pathlib import Path

import carew_sql
from carew_sql.catalogue.functions import PUBLIC, SUBJECTS, described
from carew_sql.refreshing.storing import MAPPED

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent / "tests"))

from released.interface import refreshed_town  # noqa: E402

REFERENCE = """# SQL reference

Every function, with its arguments and its result. `make docs` writes this page from the
declarations, as `carew_functions()` and `carew_arguments()` are written. Each example runs in the
demo's database. [Methods](methods.md) has the conventions, and leads to the pages on each method.

A table is passed by its name. One value stands for a list of one. In a refreshed database, the
config's settings take the place of some defaults; `meta.defaults` lists them.
"""
DICTIONARY = """# Data dictionary

The tables of the schema `mart`. `make docs` writes this page from their comments, which
`meta.dictionary` also holds. `pipes` and `failures` have your other mapped columns too. Some tables
need a [`[network]`](configuration.md#network), a [`[plan]`](configuration.md#plan) or a
[`[utilnets]`](configuration.md#utilnets), and are left out without it.
"""


def _table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _argument(argument):
    row = described(argument)
    default = "required" if row["default"] is None else f"`{row['default']}`"
    reach = f" It reaches the {argument.reaches}." if argument.reaches == "network" else ""
    return f"`{argument.name}`", row["type"], default, row["help"] + reach


def _function(function, first_with):
    """What an earlier function has in full is named, and not repeated."""
    parts = [f"### {function.name}\n", f"{function.help}\n", f"    {function.example}\n"]
    earlier = defaultdict(list)
    own = []
    for argument in function.arguments:
        owner = first_with.setdefault(_argument(argument), function.name)
        (own if owner == function.name else earlier[owner]).append(argument)
    if earlier:
        parts += [f"Arguments: `{function.signature()}`\n"]
        parts += [
            "".join(
                f"- {', '.join(f'`{one.name}`' for one in same)}: as for [{owner}](#{owner}).\n"
                for owner, same in earlier.items()
            )
        ]
    if own:
        parts += [_table(("argument", "type", "default", "meaning"), map(_argument, own))]
    columns = tuple((f"`{name}`", *astuple(column)) for name, column in function.result.items())
    owner = first_with.setdefault(columns, function.name)
    if owner != function.name:
        return [*parts, f"It gives the columns of [{owner}](#{owner}).\n"]
    return [*parts, _table(("column", "type", "holds"), columns)]


def reference(con):
    parts, first_with = [REFERENCE], {}
    for subject, functions in SUBJECTS.items():
        parts += [f"## {subject}\n"]
        for function in (own for own in functions if own.name in PUBLIC):
            parts += _function(function, first_with)
    return "\n".join(parts)


def dictionary(con):
    rows = con.sql("from meta.dictionary where column_comment <> ?", params=[MAPPED]).fetchall()
    lines = [DICTIONARY]
    for (table, comment), columns in groupby(rows, lambda row: row[:2]):
        lines += [f"## {table}\n\n{comment}\n\n| column | type | holds |\n|---|---|---|"]
        lines += [f"| `{name}` | {kind.lower()} | {text} |" for *_, name, kind, text in columns]
        lines += [""]
    return "\n".join(lines)


PAGES = {DOCS / "reference.md": reference, DOCS / "dictionary.md": dictionary}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, carew_sql.connect(refreshed_town(folder)) as con:
        for path, text_of in PAGES.items():
            path.write_text(text_of(con), encoding="utf-8")
