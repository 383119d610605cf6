"""The SQL examples in the documentation run, in order, on the demo town."""

import re
from pathlib import Path

import pytest
from generate import PAGES as GENERATED

import carew_sql
from carew_sql.catalogue.functions import PUBLIC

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


def test_the_generated_pages_are_current(whole_mart):
    for path, text_of in GENERATED.items():
        assert path.read_text(encoding="utf-8") == text_of(whole_mart), "run `make docs`"


def test_every_function_is_explained_on_some_page():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES if page not in GENERATED)
    assert [name for name in PUBLIC if not re.search(rf"\b{name}\b", text)] == []


def test_the_readme_shows_what_its_query_gives(demo):
    [query] = examples(PAGES[0])
    shown = re.findall(
        r"(?m)^\| (M\d+) \| .*? \| ([\d.]+) \|", PAGES[0].read_text(encoding="utf-8")
    )
    rows = demo.sql(query).df()
    assert [pipe for pipe, _ in shown] == list(rows.pipe_id)
    assert [float(n) for _, n in shown] == pytest.approx(list(rows.expected_failures), rel=0.1)


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(
            r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")
        ):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
                anchors = [
                    re.sub(r"[^\w -]", "", one).replace(" ", "-").lower() for one in headings
                ]
                assert anchor in anchors, f"{page.name}: {name}#{anchor}"
