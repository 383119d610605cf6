"""The formatting views, against hand-worked cases and against each other."""

from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

import carew_sql
from carew_sql.engine.sql_files import build_order, files, inputs

WINDOW = "records_from := 2000, records_to := 2003"


@pytest.fixture
def small(con):
    con.execute("""
        create table pipes as from (values
            ('old', date '1990-01-01', null::date, 1000, 100, 'CI'),
            ('new', date '2002-07-01', null, 500, 150, 'PE'),
            ('gone', date '1990-01-01', date '2000-12-31', 2000, 100, 'CI'),
            ('later', date '2010-01-01', null, 100, 150, 'PE')
        ) t(pipe_id, installed_on, removed_on, length_m, diameter_mm, material);
        create table failures as from (values
            ('old', date '1999-12-31'), ('old', date '2000-01-11'), ('old', date '2003-12-31'),
            ('gone', date '2000-12-31'), ('gone', date '2001-01-01'), ('new', date '2002-06-30'),
            ('nobody', date '2001-01-01')
        ) t(pipe_id, failed_on)""")
    return con


def intervals(con, arguments):
    return con.sql(f"""
        select pipe_id, failure_rank, round(duration_years * 365.25, 6), is_censored,
            round(age_at_previous_years * 365.25, 6), round(entry_years * 365.25, 6)
        from inter_arrivals({arguments}) order by pipe_id, failure_rank, entry_years""").fetchall()


def test_inter_arrivals_in_days(small):
    # 1990 to 1999 are 3652 days and 2000 to 2003 are 1461. A failure is at noon.
    assert intervals(small, WINDOW) == [
        ("gone", 1, 365.5, False, 3652, 0),
        ("gone", 2, 0.5, True, 4017.5, 0),
        ("new", 1, 549, True, 0, 0),
        ("old", 1, 10.5, False, 3652, 0),
        ("old", 2, 1450, False, 3662.5, 0),
        ("old", 3, 0.5, True, 5112.5, 0),
    ]


def test_missing_years_censor_a_wait_that_then_resumes(small):
    rows = intervals(small, f"{WINDOW}, missing_years := [2001, 2002]")
    assert [row for row in rows if row[0] != "gone"] == [
        ("new", 1, 365, True, 184, 0),
        ("old", 1, 10.5, False, 3652, 0),
        ("old", 2, 355.5, True, 3662.5, 0),
        ("old", 2, 364.5, False, 3662.5, 355.5 + 730),
        ("old", 3, 0.5, True, 5112.5, 0),
    ]


def test_failures_on_one_day_are_spread_over_it(small):
    small.execute("insert into failures values ('old', date '2000-01-11')")
    assert [row[2] for row in intervals(small, WINDOW) if row[0] == "old"][:2] == [10.25, 0.5]


def test_pipe_years(small):
    rows = small.sql(f"""
        select pipe_id, year, age_years, round(exposure_km_years * 365.25, 6), failure_count
        from pipe_years({WINDOW}, missing_years := 2001) order by all""").fetchall()
    assert rows == [
        ("gone", 2000, 10, 732, 1),
        ("new", 2002, 0, 92, 0),
        ("new", 2003, 1, 182.5, 0),
        ("old", 2000, 10, 366, 1),
        ("old", 2002, 12, 365, 0),
        ("old", 2003, 13, 365, 1),
    ]


def test_exposure_and_lexis(small):
    km_days = "round(exposure_km_years * 365.25, 6), failure_count"
    assert small.sql(
        f"select material, age_band_from_years, pipe_count, {km_days} from exposure({WINDOW})"
    ).fetchall() == [("CI", 10, 2, 1461 + 732, 3), ("PE", 0, 1, 274.5, 0)]
    assert small.sql(
        f"select laying_year, year, {km_days} from lexis({WINDOW}) where year in (2000, 2002)"
    ).fetchall() == [(1990, 2000, 366 + 732, 2), (1990, 2002, 365, 0), (2002, 2002, 92, 0)]


def test_a_pipe_can_have_its_own_window(small):
    small.execute("""
        create view own as select *,
            if(pipe_id = 'old', date '2002-01-01', null) as records_from,
            if(pipe_id = 'new', [2003], null) as missing_years
        from pipes""")
    rows = small.sql(f"select pipe_id, year from pipe_years('own', {WINDOW})").fetchall()
    assert sorted(rows) == [("gone", 2000), ("new", 2002), ("old", 2002), ("old", 2003)]


DAYS = st.dates(date(1998, 1, 1), date(2007, 12, 31))


@given(
    lives=st.lists(st.tuples(DAYS, st.none() | st.integers(0, 3000)), min_size=1, max_size=5),
    log=st.lists(st.tuples(st.integers(0, 5), DAYS), max_size=25),
    ends=st.tuples(DAYS, DAYS).map(sorted),
    missing=st.lists(st.integers(1998, 2007), max_size=4),
)
@pytest.mark.slow
def test_all_views_agree_with_counting_days(lives, log, ends, missing):
    lives = [(laid, None if life is None else laid + timedelta(life)) for laid, life in lives]
    days = [ends[0] + timedelta(n) for n in range((ends[1] - ends[0]).days + 1)]
    watched = [
        {day for day in days if laid <= day <= (removed or day) and day.year not in missing}
        for laid, removed in lives
    ]
    failures = sum(pipe < len(lives) and day in watched[pipe] for pipe, day in log)
    km_years = sum(len(seen) * (pipe + 1) for pipe, seen in enumerate(watched)) / 365.25

    with carew_sql.connect() as con:
        con.execute("""
            create table pipes (pipe_id int, installed_on date, removed_on date, length_m double);
            create table failures (pipe_id int, failed_on date)""")
        con.executemany(
            "insert into pipes values (?, ?, ?, ?)",
            [(pipe, *life, 1000 * (pipe + 1)) for pipe, life in enumerate(lives)],
        )
        con.executemany("insert into failures values (?, ?)", [*log, (None, None)])
        window = "records_from := ?, records_to := ?, missing_years := ?::int[]"
        for view in ("pipe_years", "exposure", "lexis"):
            totals = con.execute(
                "select coalesce(sum(exposure_km_years), 0), coalesce(sum(failure_count), 0) "
                f"from {view}({window})",
                [*ends, missing],
            ).fetchone()
            assert totals == (pytest.approx(km_years), failures)
        rows = con.execute(
            f"select pipe_id::int, duration_years, is_censored from inter_arrivals({window})",
            [*ends, missing],
        ).fetchall()
    assert all(duration > 0 for _, duration, _ in rows)
    assert sum(not is_censored for *_, is_censored in rows) == failures
    for pipe, seen in enumerate(watched):
        assert sum(row[1] for row in rows if row[0] == pipe) == pytest.approx(len(seen) / 365.25)


@pytest.mark.parametrize("view", ["inter_arrivals", "pipe_years", "exposure", "lexis"])
def test_a_stored_view_equals_its_function(demo, view):
    stored, called = (
        demo.sql(f"from {source} order by all").df() for source in (view, f"{view}()")
    )
    assert list(stored.columns) == list(called.columns)
    numbers = stored.select_dtypes("number").columns
    assert len(stored) > 0
    assert abs(stored[numbers] - called[numbers]).max().max() < 1e-9


def test_every_file_is_built_after_those_it_reads():
    order = build_order(list(files()))
    assert sorted(order) == sorted(files())
    assert inputs("lexis") == ("pipe_years",)
    for position, name in enumerate(order):
        assert set(inputs(name)) & files().keys() <= set(order[:position])
