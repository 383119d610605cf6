import filecmp
import re

import duckdb
import generate_demo_town
import pytest
from towns import one

import carew_sql
from carew_sql import InputError
from carew_sql.engine.resources import resource

QUICK = '[forecast]\nmodel = "poisson"\ncompare = []'


@pytest.fixture
def config(demo_copy):
    path = demo_copy / "carew.toml"
    text = path.read_text().replace("[forecast]", QUICK)
    path.write_text(
        re.sub(r"(?m)^\[+(network|valves|plan|publish)\b.*\n(?:[^\[\n].*\n|\n)*", "", text)
    )
    return path


def forecasts(config):
    with duckdb.connect(config.parent / "carew.duckdb", read_only=True) as con:
        return con.sql("from mart.pipe_forecasts").fetchall()


def assert_every_row_is_accounted_for(con):
    for source in ("pipes", "failures"):
        accounted = con.sql(f"""
            select source_row from {source} union all
            select source_row from data_issues where source = '{source}' and action = 'set_aside'
            order by 1""").fetchall()
        assert accounted == con.sql(f"select source_row from raw.{source} order by 1").fetchall()


def test_the_demo_accounts_for_every_row(demo):
    assert_every_row_is_accounted_for(demo)


def test_every_pipe_in_service_is_ranked_by_rate(demo):
    table = demo.sql("from mart.pipe_forecasts order by risk_rank").df()
    in_service = demo.sql("select pipe_id from pipes where removed_on is null").df()
    assert sorted(table.pipe_id) == sorted(in_service.pipe_id)
    assert list(table.risk_rank) == list(range(1, len(table) + 1))
    assert table.failure_rate_per_km_year.is_monotonic_decreasing
    by_rate = table.failure_rate_per_km_year * table.length_m / 1000 * 5
    assert list(by_rate) == pytest.approx(list(table.expected_failures))


def test_the_mart_equals_what_an_analyst_gets_from_its_model(demo):
    assert one(
        demo,
        """
        with m as (from mart.models where is_selected)
        select max(abs(a.expected_failures - b.expected_failures)) as gap
        from forecast('m') a join mart.pipe_forecasts b using (pipe_id)""",
    ) == {"gap": pytest.approx(0, abs=1e-12)}


def test_mart_columns_have_plain_types_and_comments(whole_mart):
    columns = whole_mart.sql("from duckdb_columns() where schema_name = 'mart'").df()
    assert set(columns.data_type) <= {"BIGINT", "DOUBLE", "VARCHAR", "DATE", "TIMESTAMP", "BOOLEAN"}
    assert list(columns[columns.comment.isna()].column_name) == []


def test_the_views_need_no_python(demo_copy):
    with duckdb.connect(demo_copy / "carew.duckdb", read_only=True) as con:
        counts = con.sql("""select
            (select count(*) from failures), (select sum(failure_count) from lexis),
            (select sum(failure_count) from exposure),
            (select count(*) from inter_arrivals where not is_censored)""").fetchall()[0]
        assert len(set(counts)) == 1
        tags = con.sql("select tags from duckdb_databases() where not internal").fetchall()[0][0]
        assert tags["storage_version"].startswith("v1.2.0")


def test_a_refresh_replaces_its_results_and_keeps_the_users(config):
    with carew_sql.connect(config.parent / "carew.duckdb") as con:
        con.execute("create table mine as from fit_nhpp(); create view mart.v as from pipes")
    summary = carew_sql.refresh(config)
    with carew_sql.connect(summary.database) as con:
        assert con.sql("select distinct model from mart.pipe_forecasts").fetchall() == [
            ("poisson",)
        ]
        assert len(con.sql("from forecast('mine')").fetchall()) == summary.forecast["pipe_count"]
        assert len(con.table("mart.v")) == len(con.table("pipes"))
        assert con.sql("select run_id from meta.runs").fetchall() == [(1,), (2,)]


def test_a_refresh_that_cannot_fit_changes_nothing(config):
    before = forecasts(config)
    config.write_text(config.read_text().replace(QUICK, f"{QUICK}\ncovariates = ['soill']"))
    with pytest.raises(InputError, match='Did you mean "soil"'):
        carew_sql.refresh(config)
    assert forecasts(config) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("delete from meta.objects where name = 'main.pipes'", r"main\.pipes, which no refresh"),
        ("update meta.format set format_version = 99", "has format 99"),
    ],
)
def test_what_is_not_ours_is_not_overwritten(config, change, message):
    with duckdb.connect(config.parent / "carew.duckdb") as con:
        con.execute(change)
    with pytest.raises(InputError, match=message):
        carew_sql.refresh(config)


def test_a_file_that_is_no_database_is_refused(config):
    config.write_text(config.read_text().replace("carew.duckdb", "synthetic_mains.csv"))
    with pytest.raises(InputError, match="not a DuckDB database"):
        carew_sql.refresh(config)


@pytest.mark.parametrize(
    ("model", "options", "term"),
    [
        ("markov", "variant = 'W2E'", "lambda_3"),
        ("mailhot", "variant = 'W-E'", "kappa_2"),
        ("iwarp", "cluster_radius_m = 150", "pump_trips"),
    ],
)
@pytest.mark.slow
def test_a_model_takes_its_options_and_tables_from_the_config(config, model, options, term):
    trips = "".join(f"{year},{year % 3}\n" for year in range(2005, 2030))
    (config.parent / "trips.csv").write_text(f"YEAR,TRIPS\n{trips}")
    yearly = '[yearly]\nsource = "trips.csv"\ncolumns = { year = "YEAR", pump_trips = "TRIPS" }'
    text = config.read_text().replace('"poisson"', f'"{model}"\noptions = {{ {options} }}')
    config.write_text(f"{text}\n{yearly}")
    summary = carew_sql.refresh(config)
    assert {score["model"] for score in summary.scores} == {model, "age", "past_failures"}
    with duckdb.connect(summary.database) as con:
        assert (term,) in con.sql("select term from mart.coefficients").fetchall()


def test_the_generator_writes_the_committed_town(tmp_path):
    generate_demo_town.generate(tmp_path)
    names = sorted(path.name for path in tmp_path.iterdir())
    same, _, _ = filecmp.cmpfiles(tmp_path, resource("fixtures") / "demo_town", names, False)
    assert same == names


def test_kitchener_is_forecast_whole_and_accounted_for(kitchener):
    assert_every_row_is_accounted_for(kitchener)
    assert len(kitchener.table("raw.failures")) == 2646
    assert one(
        kitchener,
        """
        select count(*) filter (expected_failures > 0 and isfinite(expected_failures)) as pipes,
            min(period_from)::varchar as start
        from mart.pipe_forecasts""",
    ) == {"pipes": 15551, "start": "2022-01-01"}
    reasons = dict(kitchener.sql("select reason, count(*) from data_issues group by 1").fetchall())
    assert (reasons["outside_records"], reasons["missing_installed_on"]) == (10, 129)
