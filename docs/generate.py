"""Writes the SQL reference and the data dictionary, from the comments in sql/. Run `make docs`."""

import sys
import tempfile
from itertools import groupby
from pathlib import Path

import carew_sql
from carew_sql.refreshing.storing import MAPPED

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent / "tests"))

from released.interface import functions, refreshed_town  # noqa: E402

REFERENCE = """# SQL reference

Every function, as `carew_functions()` lists them; `make docs` writes this page.
[Methods](methods.md) has the conventions, and leads to the pages that explain the arguments.
"""
DICTIONARY = """# Data dictionary

The tables of the schema `mart`. `make docs` writes this page from their comments, which
`meta.dictionary` also holds. `pipes` and `failures` have your other mapped columns too. Some tables
need a [`[network]`](configuration.md#network), a [`[plan]`](configuration.md#plan) or a
[`[utilnets]`](configuration.md#utilnets), and are left out without it.
"""


def reference(con):
    lines = [REFERENCE]
    for name, text, arguments, columns in functions(con):
        gives = ", ".join(f"`{column.split()[0]}`" for column in columns)
        if "parameters VARCHAR" in columns:
            gives = "[a model row](functions.md#the-model-row)"
        takes = ", ".join(f"`{argument}`" for argument in arguments) or "nothing"
        lines += [f"### {name}\n\n{text}\n\n- Takes {takes}\n- Gives {gives}\n"]
    return "\n".join(lines)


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
