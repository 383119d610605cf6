import pytest
from browser import chromium, opened
from projects import small_town, write_project
from towns import one

import carew_sql

pytestmark = pytest.mark.slow
REPORT = '[[publish]]\nto = "report.html"\n'
PICTURE = """async () => {
    await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
    return document.getElementById("map").toDataURL();
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser, demo_folder):
    with opened(browser, demo_folder / "report.html") as shown:
        yield shown


def test_the_answer_comes_first_and_is_the_marts(page, demo):
    mart = one(
        demo,
        """select
            (select sum(expected_failures) from mart.pipe_forecasts) as failures,
            (select sum(length_m) / 1000 from mart.programme) as km,
            (select top_10_failure_share from mart.model_scores where is_selected) as share""",
    )
    assert page.locator(".figures b").all_inner_texts() == [
        f"{mart['failures']:.0f}",
        f"{mart['km']:.1f} km",
        f"{100 * mart['share']:.0f}\u202f%",
    ]
    assert "synthetic" in page.title()
    assert page.locator(".chart").count() == page.locator(".js-plotly-plot").count() == 7


def test_the_risk_matrix_holds_the_whole_network(page, demo):
    cells = page.locator(".matrix td").all_inner_texts()
    [(km,)] = demo.sql("select length_km from mart.overview").fetchall()
    assert sum(float(cell) for cell in cells if cell[:1].isdigit()) == pytest.approx(km, abs=1)


def test_the_map_zooms_and_changes_its_layer(page):
    pictures = [page.evaluate(PICTURE)]
    for button in ("Water lost to customers", "Programme", "Zoom in"):
        page.get_by_role("button", name=button).click()
        pictures.append(page.evaluate(PICTURE))
    assert len(set(pictures)) == 4
    page.get_by_role("button", name="All").click()
    assert page.evaluate(PICTURE) == pictures[2]


def test_a_pipe_is_found_in_the_table_and_then_on_the_map(page, demo):
    pipe = one(demo, "from mart.pipe_forecasts where risk_rank = 40")
    page.fill("#search", pipe["pipe_id"].lower())
    cells = page.locator("#pipes td").all_inner_texts()
    assert (cells[0], cells[1], cells[6]) == ("40", pipe["pipe_id"], pipe["reasons"])
    page.locator("#pipes tr").click()
    page.hover("#map")
    assert page.inner_text("#tip").startswith(f"{pipe['pipe_id']}: rank 40")


def test_a_users_text_stays_text(browser, tmp_path):
    text = "</script><img src=x onerror=alert(1)><b>&amp;{{ 7 * 7 }}"
    config = small_town(tmp_path, more=REPORT, ids=lambda n: f"{text}{n}")
    config.write_text(f"title = '{text}'\n{config.read_text()}")
    pipes = tmp_path / "pipes.csv"
    pipes.write_text(pipes.read_text().replace(",CI,", f",{text},"))
    carew_sql.refresh(config)
    with opened(browser, tmp_path / "report.html") as page:
        assert page.locator("img").count() == 0
        assert page.text_content(".over") == text
        assert page.locator("#pipes td").nth(1).text_content().startswith(text)
        assert text.upper() in page.locator("#ageing .legendtext").all_text_contents()


def test_sections_without_inputs_are_left_out(browser, tmp_path):
    pipes = "id,laid,removed,length,diameter,material\n1,1950,,100,150,CI\n2,1960,,50,150,CI\n"
    breaks = "pipe,day\n" + "".join(f"1,2020-{month:02}-01\n" for month in range(1, 13))
    config = write_project(
        tmp_path, pipes, breaks, failures="records_from = 2020\nrecords_to = 2020"
    )
    config.write_text(f'{config.read_text()}[forecast]\nmodel = "poisson"\ncompare = []\n{REPORT}')
    carew_sql.refresh(config)
    with opened(browser, tmp_path / "report.html") as page:
        assert page.locator("h2").all_inner_texts() == [
            "Failures, past and expected",
            "The pipes with the highest failure rates",
            "How the materials age",
            "The data",
        ]
        assert "None" not in page.inner_text("main")


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 375")


def test_part_years_are_drawn_and_named_as_such(browser, tmp_path):
    config = small_town(tmp_path, more=f"years = 1\n[plan]\nannual_budget = 10\n{REPORT}")
    text = config.read_text().replace("from = 2010", "from = 2010-11-01")
    config.write_text(text.replace("to = 2019", "to = 2019-06-30"))
    carew_sql.refresh(config)
    with opened(browser, tmp_path / "report.html") as page:
        assert "from July 2019 to June 2020" in page.inner_text(".figures")
        assert "No programme" in page.inner_text(".figures")
        widths = page.evaluate("() => document.getElementById('years').data[0].width")
        assert widths == pytest.approx([0.8 / 6, *[0.8] * 8, 0.4], abs=0.01)
