"""The tables that a refresh stores for an asset management plan."""

import pytest
import towns

import carew_sql

CONFIG = """
    [pipes]
    source = "pipes.csv"
    {mapped}
    [failures]
    source = "failures.csv"
    columns = {{ pipe_id = "pipe_id", failed_on = "failed_on" }}
    [forecast]
    model = "nhpp"
    compare = []
    [plan]
    annual_budget = 100000
    years = 1
    scenario_years = 5"""


def test_the_long_term_tables_agree_with_the_records_and_the_functions(con, tmp_path):
    towns.nhpp_town(600, seed=1).load(con)
    names = ("pipe_id", "installed_on", "length_m", "diameter_mm", "material")
    for table in ("pipes", "failures"):
        con.table(table).df().to_csv(tmp_path / f"{table}.csv", index=False)
    mapped = "\n".join(f'columns.{name} = "{name}"' for name in names)
    (tmp_path / "carew.toml").write_text(CONFIG.format(mapped=mapped))
    carew_sql.refresh(tmp_path / "carew.toml")

    with carew_sql.connect(tmp_path / "carew.duckdb", read_only=True) as stored:
        assets, levels, pipes = (
            stored.table(f"mart.{name}").df()
            for name in ("asset_summary", "service_levels", "pipes")
        )
        assert assets.length_km.sum() == pytest.approx(pipes.length_m.sum() / 1000)
        graded = assets.filter(like="likelihood_").sum(axis=1)
        assert list(graded) == pytest.approx(list(assets.length_km))
        assert levels.failures[~levels.is_forecast].sum() == len(stored.table("failures"))
        assert levels.renewal_rate[levels.is_forecast].gt(0).sum() == 5
        query = "select economic_year from {} order by pipe_id, method"
        asked = stored.sql(query.format("rehabilitation_criteria()")).fetchall()
        assert asked == stored.sql(query.format("mart.criteria")).fetchall()
