"""mart.projects, and what a refresh says has changed in it."""

import pytest

import carew_sql


def test_the_marts_projects_are_those_of_the_function_and_use_the_budget(demo):
    query = "select project, name, reasons, round(cost) from {} order by project"
    stored = demo.sql(query.format("mart.projects")).fetchall()
    assert stored == demo.sql(query.format("projects(2e6)")).fetchall()
    assert demo.sql("from mart.projects where length_m not between 200 and 2000").fetchall() == []
    by_year = demo.sql("select sum(cost) from mart.programme group by year").fetchall()
    assert len(by_year) == 5 and all(0.95 * 2e6 <= cost <= 2e6 for (cost,) in by_year)
    assert demo.sql("from mart.programme_changes").fetchall() == []


@pytest.mark.slow
def test_a_smaller_budget_drops_projects_but_not_the_committed_ones(demo_copy):
    config, database = demo_copy / "carew.toml", demo_copy / "carew.duckdb"
    with carew_sql.connect(database, read_only=True) as con:
        before = con.sql("from mart.programme").df()
    last = before[before.project == before.project.max()]
    last[["pipe_id", "year", "project"]].to_csv(demo_copy / "agreed.csv", index=False)
    text = config.read_text().replace("2_000_000", "1_200_000")
    config.write_text(f'{text}\n[commitments]\nsource = "agreed.csv"\n')
    carew_sql.refresh(config)
    with carew_sql.connect(database, read_only=True) as con:
        after = con.sql("from mart.programme").df()
        changes = con.sql("from mart.programme_changes").df()
    assert set(after.pipe_id[after.project == last.project.max()]) == set(last.pipe_id)
    lost = before.assign(m=before.length_m * ~before.pipe_id.isin(after.pipe_id))
    totals = lost.groupby("project")[["m", "length_m"]].sum()
    went = changes[changes.change == "went"]
    assert set(went.earlier_project) == set(totals.index[totals.m >= totals.length_m / 2]) != set()
    assert went.reason.str.contains("the budget").all()
    assert last.project.max() not in set(changes.earlier_project)
