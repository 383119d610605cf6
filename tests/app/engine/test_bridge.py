"""The functions behave as SQL users expect table functions to."""

import subprocess
import sys

import duckdb
import pytest
from towns import WINDOW, nhpp_town, one

import carew_sql
from carew_sql.engine.bridge import calls

SCORED = "from (values (3, 2), (2, 0), (1, 1)) t(predicted, observed)"


@pytest.fixture
def town(con):
    return nhpp_town(600, seed=1).load(con)


@pytest.fixture
def runs(monkeypatch):
    names, run = [], calls._run
    monkeypatch.setattr(calls, "_run", lambda call: names.append(call.function.name) or run(call))
    return names


def test_a_fit_runs_once_per_call_and_not_at_explain(town, runs):
    town.execute("explain from fit_nhpp(); describe from fit_nhpp()")
    assert runs == []
    town.execute("""
        with m as (from fit_nhpp() where converged and aic > 0)
        select count(*) from coefficients('m') union all select count(*) from forecast('m')
    """).fetchall()
    assert sorted(runs) == ["coefficients", "fit_nhpp", "forecast"]


def test_inputs_can_be_ctes_views_or_tables_of_another_schema(town):
    town.execute("""
        create schema "my data"; create view "my data".mains as from pipes where material = 'CI'""")
    fit = one(town, """with log as (from failures) from fit_nhpp('"my data".mains', 'log')""")
    assert fit["pipes_used"] == one(town, "select count(*) n from pipes where material = 'CI'")["n"]


def test_a_function_can_be_joined_laterally(town):
    rows = town.sql("""
        select last, year(records_to)
        from (values (2010), (2015)) t(last), fit_nhpp(records_to := last)
    """).fetchall()
    assert sorted(rows) == [(2010, 2010), (2015, 2015)]


def test_register_works_twice_and_on_cursors_and_stores_nothing(tmp_path):
    query = f"with scored as ({SCORED}) select mark_index from mark_index()"
    first = carew_sql.connect(tmp_path / "a.duckdb")
    second = carew_sql.connect(tmp_path / "a.duckdb")
    cursor = carew_sql.register(carew_sql.register(second).cursor())
    first.close()
    assert second.sql(query).fetchall() == cursor.sql(query).fetchall() == [(0.75,)]
    cursor.close(), second.close()
    with duckdb.connect(tmp_path / "a.duckdb") as plain:
        assert not plain.sql("from duckdb_functions() where not internal").fetchall()


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_a_model_survives_a_file(town, tmp_path, kind):
    town.execute(f"create table m as from fit_nhpp(strata := 'material', {WINDOW})")
    town.execute(
        f"copy m to '{tmp_path}/m.{kind}'; create table back as from '{tmp_path}/m.{kind}'"
    )
    assert town.sql("from forecast('back')").fetchall() == town.sql("from forecast('m')").fetchall()


MISTAKES = [
    ("from fit_nhpp(covariates := ['diamter_mm'])", 'no column "diamter_mm". Did you mean'),
    ("from fit_nhpp(strata := 'matrial')", 'Did you mean "material"'),
    ("from fit_nhpp(covariates := 'installed_on')", "holds dates"),
    ("from fit_nhpp(records_from := 2010, records_to := 2005)", "end before that"),
    ("from fit_nhpp(records_to := 'soon')", "argument records_to is 'soon'"),
    ("from fit_nhpp(failure_type := 'joint')", 'no column "failure_type"'),
    ("from fit_poisson(pipe_rate := 'most')", "'category' or 'max'"),
    ("with f as (from failures limit 0) from fit_nhpp(failures := 'f')", "no failures"),
    (f"with f as (from failures limit 2) from fit_nhpp(failures := 'f', {WINDOW})", "at least 5"),
    ("with p as (from pipes limit 0) from fit_nhpp('p')", "pipes table is empty"),
    ("with p as (from pipes union all from pipes) from fit_nhpp('p')", "more than one row"),
    ("with p as (select * exclude length_m from pipes) from fit_nhpp('p')", 'no column "length_m"'),
    ("with p as (select * replace ('x' as installed_on) from pipes) from fit_nhpp('p')", "dates"),
    ("with p as (select * replace (0 as length_m) from pipes) from fit_nhpp('p')", "no possible"),
    ("from forecast('pipes')", "not a model"),
    ("with m as (from fit_nhpp() limit 0) from forecast('m')", "this table has 0"),
    ("with m as (from fit_nhpp()) from forecast('m', years := 0)", "greater than 0"),
    (
        "with m as (select * replace (9 as format_version) from fit_nhpp()) from forecast('m')",
        "Upgrade",
    ),
    (
        "with m as (select * replace ('{' as parameters) from fit_nhpp()) from forecast('m')",
        "damaged",
    ),
    ("from backtest('nhp')", 'Did you mean "nhpp"'),
    ("from backtest('nhpp', train_to := 2018)", "Change train_to or years"),
    ("from mark_index('pipes')", 'no column "observed"'),
]


@pytest.mark.parametrize(("query", "message"), MISTAKES)
def test_a_mistake_gets_one_line_and_no_traceback(town, query, message):
    with pytest.raises(duckdb.InvalidInputException, match=message) as caught:
        town.sql(query).fetchall()
    assert len(str(caught.value).splitlines()) == 1
    assert "Python" not in str(caught.value)


def test_every_public_macro_is_listed_with_help(con):
    listed = dict(con.sql("select name, help from carew_functions()").fetchall())
    created = con.sql("""
        select function_name from duckdb_functions()
        where database_name = 'temp' and not starts_with(function_name, '_')""").fetchall()
    assert sorted(listed) == sorted(name for (name,) in created)
    assert all(help.endswith(".") for help in listed.values())


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import carew_sql.cli", {"duckdb", "numpy", "pydantic"}),
        ("import carew_sql; carew_sql.connect()", {"scipy", "pandas", "sqlglot", "pydantic"}),
        ("import carew_udfs.models.auto", {"duckdb", "carew_sql", "lightgbm"}),
    ],
)
def test_imports_stay_light_and_one_way(code, absent):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert not absent & set(loaded.stdout.decode().split())
