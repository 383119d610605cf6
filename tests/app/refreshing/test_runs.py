"""What one refresh remembers of those before."""

import hashlib
import json

import duckdb
import pytest
from projects import small_town
from towns import one

import carew_sql
from carew_sql import InputError
from carew_sql.engine import format_versions as formats
from carew_sql.refreshing import results

PLAN = "[plan]\nannual_budget = 200_000\nyears = 2\nscenario_years = 5\n"


def mart(folder):
    with duckdb.connect(folder / "carew.duckdb", read_only=True) as con:
        names = con.sql("select distinct table_name from meta.dictionary").fetchall()
        return {name: con.sql(f"from mart.{name}").fetchall() for (name,) in names}


def test_a_run_is_recorded_with_its_inputs(small):
    with duckdb.connect(small / "carew.duckdb", read_only=True) as con:
        run, log = one(con, "from meta.runs"), one(con, "from meta.run_inputs offset 1")
        steps = dict(con.sql("select step, seconds from meta.run_steps").fetchall())
    assert log["sha256"] == hashlib.sha256((small / "breaks.csv").read_bytes()).hexdigest()
    assert (log["row_count"], run["outcome"]) == (40, "succeeded")
    assert json.loads(run["config"])["forecast"]["model"] == "poisson"
    assert json.loads(run["versions"])["duckdb"] == duckdb.__version__
    assert min(steps["loading"], steps["modelling"]) > 0


@pytest.mark.slow
def test_skipping_a_step_gives_the_same_mart_as_running_it(small):
    first = carew_sql.refresh(small_town(small, more=PLAN))
    tables = mart(small)
    again = carew_sql.refresh(small)
    assert first.skipped == ["modelling", "grading"]
    assert again.skipped == ["modelling", "grading", "long_term", "planning"]
    assert (mart(small), again.warnings) == (tables, first.warnings)
    assert carew_sql.refresh(small, force=True).skipped == []
    assert mart(small) == tables
    assert carew_sql.refresh(small_town(small, 2020, PLAN)).skipped == []
    carew_sql.refresh(small_town(small, 2020))
    assert "programme" not in mart(small)


def test_a_past_forecast_is_scored_as_failures_arrive(small):
    with duckdb.connect(small / "carew.duckdb", read_only=True) as con:
        then = con.sql("from mart.pipe_forecasts order by risk_rank").df()
    assert mart(small)["forecast_scores"] == []
    carew_sql.refresh(small_town(small, 2021))
    with duckdb.connect(small / "carew.duckdb", read_only=True) as con:
        score = one(con, "from mart.forecast_scores")
        later = con.sql("from failures where year(failed_on) > 2019").df()
        assert len(con.table("mart.forecast_history")) == 2 * 40
    assert score["observed_failures"] == 8
    assert score["predicted_failures"] == pytest.approx(then.expected_failures.sum() * 2 / 5, 0.002)
    assert score["top_10_failure_share"] == later.pipe_id.isin(then.pipe_id[:4]).mean()


def test_a_backtest_that_is_far_off_is_warned_of(tmp_path):
    config, log = small_town(tmp_path), tmp_path / "breaks.csv"
    later = "".join(f"P{n % 40},{2017 + n % 3}-06-{1 + n // 40:02}\n" for n in range(120))
    log.write_text(log.read_text() + later)
    assert "times the failures that followed" in "".join(carew_sql.refresh(config).warnings)


def test_a_pipe_renewed_under_its_own_id_keeps_its_failures_in_the_score(small):
    config, pipes = small_town(small, 2021), small / "pipes.csv"
    pipes.write_text(pipes.read_text().replace("P0,1930,", "P0,2021-06-01,"))
    carew_sql.refresh(config, force=True)
    with duckdb.connect(small / "carew.duckdb", read_only=True) as con:
        assert not con.sql("from failures where pipe_id = 'P0'").fetchall()
        assert one(con, "from mart.forecast_scores")["observed_failures"] == 8


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "".join(text.splitlines(True)[:31]), "has 30 rows, and had 40"),
        (lambda text: text.replace("P1,", "Q1,").replace("P2,", "Q2,"), "32 usable rows"),
    ],
)
def test_an_input_that_shrank_stops_it_unless_forced(small, damage, message):
    tables, log = mart(small), small / "breaks.csv"
    log.write_text(damage(log.read_text()))
    (small / "carew.toml").write_text(f"title = 'New'\n{(small / 'carew.toml').read_text()}")
    with pytest.raises(InputError, match=f"{message}.*--force"):
        carew_sql.refresh(small)
    assert mart(small) == tables
    carew_sql.refresh(small, force=True)
    assert len(mart(small)["failures"]) < 40
    assert carew_sql.refresh(small).skipped == ["modelling", "grading"]


def test_an_older_format_is_migrated_step_by_step(small, monkeypatch):
    current = formats.FORMAT_VERSION
    for module in (formats, results):
        monkeypatch.setattr(module, "FORMAT_VERSION", current + 2)
    steps = {
        current: lambda con: con.execute("create table meta.trail as select 1 as step"),
        current + 1: lambda con: con.execute("insert into meta.trail values (2)"),
    }
    monkeypatch.setattr(formats, "MIGRATIONS", steps)
    carew_sql.refresh(small)
    with duckdb.connect(small / "carew.duckdb", read_only=True) as con:
        assert con.sql("from meta.trail, meta.format").fetchall() == [
            (1, current + 2),
            (2, current + 2),
        ]
    monkeypatch.undo()
    for use in (carew_sql.refresh, lambda folder: carew_sql.connect(folder / "carew.duckdb")):
        with pytest.raises(InputError, match=f"has format {current + 2}.*Upgrade"):
            use(small)


@pytest.mark.parametrize(
    "statement",
    [
        "create or replace table mart.pipe_forecasts as select 7",
        "drop view lexis; create table lexis as select 7",
        "create table mart.Programme as select 7",
    ],
)
def test_a_users_table_under_one_of_our_names_is_not_overwritten(small, statement):
    with duckdb.connect(small / "carew.duckdb") as con:
        con.execute(statement)
    before = (small / "carew.duckdb").read_bytes()
    with pytest.raises(InputError, match="which no refresh created"):
        carew_sql.refresh(small_town(small, more=PLAN))
    assert (small / "carew.duckdb").read_bytes() == before


def test_every_kind_of_a_users_object_survives(small):
    with duckdb.connect(small / "carew.duckdb") as con:
        con.execute("""
            create schema own; create type own.mood as enum ('ok'); create sequence own.next;
            create table own.notes (id int primary key default nextval('own.next'), m own.mood);
            insert into own.notes (m) values ('ok'); create macro twice(x) as 2 * x;
            create index mine on mart.pipes (pipe_id);
            create view mart.top as select pipe_id from mart.pipe_forecasts where risk_rank = 1""")
    carew_sql.refresh(small_town(small, 2020))
    with duckdb.connect(small / "carew.duckdb") as con:
        con.execute("insert into own.notes (m) values ('ok')")
        assert con.sql("select twice(id) from own.notes, mart.top").fetchall() == [(2,), (4,)]
        assert ("mine",) in con.sql("select index_name from duckdb_indexes()").fetchall()


def test_columns_that_have_gone_blank_stop_it(small):
    pipes = small / "pipes.csv"
    pipes.write_text(pipes.read_text().replace(",150,CI,", ",,,").replace(",150,DI,", ",,,"))
    with pytest.raises(InputError, match="values in its mapped columns"):
        carew_sql.refresh(small)


def test_a_damaged_database_is_named(small):
    database = small / "carew.duckdb"
    database.write_bytes(database.read_bytes()[: database.stat().st_size // 2])
    with pytest.raises(InputError, match=r"is damaged|cannot be opened"):
        carew_sql.refresh(small)
