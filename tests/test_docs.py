"""The SQL examples in the documentation run, in order, on the demo town."""

import re
from pathlib import Path

import pytest

import carew_sql

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"```sql\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem
)
def test_every_example_gives_rows(page, demo_copy):
    with carew_sql.connect(demo_copy / "carew.duckdb") as con:
        for statement in "".join(examples(page)).split(";\n"):
            if statement.strip():
                assert con.execute(statement).fetchall(), statement


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
