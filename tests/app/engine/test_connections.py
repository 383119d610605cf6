"""The caller's connection: its lock on the file, its settings, its cursors and its interrupts."""

import os
import subprocess
import sys
import threading
from contextlib import suppress

import duckdb
import pytest
from carew_udfs.estimation import newton
from towns import nhpp_town

import carew_sql
from carew_sql import InputError
from carew_sql.config.sections import Target
from carew_sql.engine.bridge import calls
from carew_sql.publishing import publish


def can_another_write(path):
    script = "import duckdb, sys; duckdb.connect(sys.argv[1])"
    return not subprocess.run([sys.executable, "-c", script, path], capture_output=True).returncode


def test_nothing_that_a_process_does_gives_up_its_writers_lock(small):
    path = small / "carew.duckdb"
    os.link(path, small / "hard.duckdb")
    (small / "soft.duckdb").symlink_to(path)
    with carew_sql.connect(path):
        for name in ("carew", "soft", "hard"):
            for read_only in (False, True):
                with suppress(InputError):
                    carew_sql.connect(small / f"{name}.duckdb", read_only).close()
        for action in (
            lambda: carew_sql.refresh(small),
            lambda: carew_sql.refresh(path),
            lambda: publish(path, Target(to="out.xlsx"), small),
        ):
            with pytest.raises(InputError):
                action()
        assert not can_another_write(path)
    assert can_another_write(path)


def test_a_file_that_is_no_database_is_refused_even_while_it_is_open(small):
    with (small / "pipes.csv").open(), pytest.raises(InputError, match="not a DuckDB database"):
        carew_sql.connect(small / "pipes.csv")


SETTINGS = [
    "default_order = 'desc'; set default_null_order = 'nulls_first'",
    "arrow_lossless_conversion = true; set arrow_large_buffer_size = true",
    "arrow_output_version = '1.5'; set arrow_output_list_view = true",
    "TimeZone = 'Pacific/Honolulu'",
    "integer_division = true; set ieee_floating_point_ops = false",
    "preserve_insertion_order = false; set default_collation = 'nocase'",
]
ODD_TYPES = """
    create or replace temp view p as
    select * replace (
        md5(pipe_id)::uuid as pipe_id, length_m::decimal(8, 2) as length_m,
        diameter_mm::hugeint as diameter_mm
    ), length_m > 99 and material = 'CI' as is_old, [2012, 2015] as missing_years
    from (select * exclude (missing_years, geometry_wkt) from pipes);
    create or replace temp view f as
    select md5(pipe_id)::uuid as pipe_id, timezone('UTC', failed_on::timestamp) as failed_on
    from failures"""
QUERIES = [
    "with m as (from fit_poisson('p', 'f', ['is_old'], merge_levels := true)) "
    "from fit_by_year('m', 'p', 'f')",
    "with m as (from fit_poisson()) from fit_by_age('m')",
    "from inter_arrivals('p', 'f') order by pipe_id asc, failure_rank asc, started_on asc",
    "from inter_arrivals order by pipe_id asc, failure_rank asc",
    "from exposure order by material asc, age_band_from_years asc",
]


@pytest.fixture(scope="module")
def usual_answers(small_folder):
    with carew_sql.connect(small_folder / "carew.duckdb", read_only=True) as con:
        return [con.execute(ODD_TYPES).sql(query).fetchall() for query in QUERIES]


@pytest.mark.parametrize("setting", SETTINGS)
def test_no_setting_changes_a_result(small, usual_answers, setting):
    with carew_sql.connect(small / "carew.duckdb", read_only=True) as con:
        con.execute(f"set {setting}; {ODD_TYPES}")
        for query, usual in zip(QUERIES, usual_answers, strict=True):
            assert rounded(con.sql(query).fetchall()) == rounded(usual), query


def rounded(rows):
    return [[round(own, 9) if isinstance(own, float) else own for own in row] for row in rows]


def test_an_open_connections_settings_do_not_reach_a_published_copy(small):
    def copies(folder):
        for target in (Target(to="r.html"), Target(to="csv", format="csv")):
            publish(small / "carew.duckdb", target, small / folder)
        return [path.read_bytes() for path in sorted((small / folder).rglob("*.*"))]

    usual = copies("usual")
    with carew_sql.connect(small / "carew.duckdb", read_only=True) as con:
        con.execute("set default_order = 'desc'; set arrow_lossless_conversion = true")
        assert copies("other") == usual


def test_cursors_have_the_functions_and_those_of_other_connections_do_not(con):
    query = "select count(*) from carew_functions()"
    expected = con.sql(query).fetchall()
    assert con.cursor().cursor().sql(query).fetchall() == expected
    assert con.duplicate().sql(query).fetchall() == expected
    with pytest.raises(duckdb.CatalogException):
        duckdb.connect().cursor().sql(query)


def test_an_interrupt_ends_its_own_query_while_the_work_is_busy_and_then_the_work(con, monkeypatch):
    """The fit is held in the middle of its first step, as if a library were busy."""
    cursor = nhpp_town(300, seed=1).load(con).cursor()
    is_busy, may_go_on, has_ended = (threading.Event() for _ in range(3))
    steps, evaluate, run = [], newton._evaluate, calls._run

    def held(*arguments):
        steps.append(found := evaluate(*arguments))
        is_busy.set()
        assert may_go_on.wait(60)
        return found

    def watched(*arguments):
        try:
            return run(*arguments)
        finally:
            has_ended.set()

    monkeypatch.setattr(newton, "_evaluate", held)
    monkeypatch.setattr(calls, "_run", watched)
    threading.Thread(target=lambda: is_busy.wait(60) and cursor.interrupt()).start()
    with pytest.raises(duckdb.Error, match=r"(?i)interrupt"):
        cursor.sql("from fit_nhpp()").fetchall()
    assert not has_ended.is_set()
    may_go_on.set()
    assert has_ended.wait(60)
    assert len(steps) == 1

    monkeypatch.setattr(newton, "_evaluate", lambda *own: con.interrupt() or evaluate(*own))
    assert cursor.sql("select converged from fit_nhpp()").fetchall() == [(True,)]


def test_draws_that_would_take_hours_are_refused(con):
    nhpp_town(600, seed=1).load(con).execute("create table m as from fit_phm()")
    with pytest.raises(duckdb.InvalidInputException, match="Lower years, or draws to"):
        con.sql("from forecast('m', years := 200, draws := 100000)").fetchall()
