"""What a refresh says and gives where much of the data is lacking."""

import numpy as np
import pytest
from exports import configured, town

import carew_sql
from carew_sql.cli.terminal import print_summary

MAINS, BREAKS = town()
REPORT = [{"to": "report.html"}]


@pytest.mark.slow
def test_an_inventory_without_laying_dates_is_forecast_and_planned_and_claims_no_age(tmp_path):
    config = configured(
        *(tmp_path, MAINS, BREAKS, {"columns": {"installed_on": None}}),
        forecast={"model": "auto"},
        plan={"annual_budget": 300_000},
        utilnets={},
        publish=REPORT,
    )
    summary = carew_sql.refresh(config)
    assert any("ages are unknown" in warning for warning in summary.warnings)
    assert summary.forecast["expected_failures"] == pytest.approx(len(BREAKS) / 3, rel=0.25)
    assert "age" not in {score["model"] for score in summary.scores}
    assert "oldest_first" not in {row["policy"] for row in summary.benefits}
    with carew_sql.connect(summary.database, read_only=True) as con:
        found = con.sql("from mart.pipe_forecasts").df()
        chosen = con.sql("select material from mart.programme join pipes using (pipe_id)").df()
    rates = found.groupby("material").failure_rate_per_km_year.mean()
    assert pytest.approx(9, rel=0.5) == rates.CI / rates.PVC
    assert (chosen.material == "CI").mean() > 0.9
    assert found[["installed_on", "age_years"]].isna().all(axis=None)
    assert not found.reasons.str.contains("laid").any()
    assert "How the materials age" not in (tmp_path / "report.html").read_text("utf-8")


def test_a_fit_in_sql_needs_no_laying_dates(con):
    con.register("mains", MAINS)
    con.register("breaks", BREAKS)
    con.execute("""
        create view pipes as select asset as pipe_id, length_m, material from mains;
        create view failures as select asset as pipe_id, break_date::date as failed_on from breaks;
        create table m as
        from fit_poisson(covariates := [], records_from := 2006, records_to := 2020)""")
    assert "of one age" in con.sql("select notes from m").fetchall()[0][0]
    [(total,)] = con.sql("select sum(expected_failures) from forecast('m', years := 15)").fetchall()
    assert total == pytest.approx(len(BREAKS), rel=0.001)


def test_a_log_that_is_mostly_set_aside_is_the_headline(tmp_path, capsys):
    log = BREAKS.assign(ASSET=np.where(BREAKS.index % 4, "gone", BREAKS.ASSET))
    summary = carew_sql.refresh(configured(tmp_path, MAINS, log, publish=REPORT))
    print_summary(summary)
    headline = "Most of the failure log is set aside: 180 of 240 rows (75 %)"
    assert capsys.readouterr().out.startswith(f"Warning: {headline}")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index(headline) < page.index("failures are expected")
