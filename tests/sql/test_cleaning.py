"""The cleaning rules, from files to `pipes`, `failures` and `data_issues`."""

from datetime import date, timedelta

import pytest
from projects import clean

PIPES = """id,laid,removed,length,diameter,material
a,1960-05-01,,100,100,CI
b,1970,2010,200,150,ci
c,1980-01-01,,300,200,CI
c,1950-01-01,1979-12-31,300,200,CI
,1990-01-01,,50,100,PE
d,,,0,abc,CI
e,9999-12-31,1899-12-30,-5,0,
f,2015-01-01,2012-01-01,80,100,PE
g,2021-03-01,,80,100,PE
"""
FAILURES = """pipe,day,status
a,2005-03-01,ok
a,2005-03-01,ok
a,1999-12-31,ok
a,2020-01-01,ok
a,2007-06-01,ok
b,2010-12-31,ok
b,2011-01-01,ok
f,2014-12-31,ok
zz,2006-01-01,ok
,2006-01-01,ok
a,,ok
a,2006-02-30,ok
a,2008-01-01,cancelled
a,2008-01-01,
d,2000-01-01,ok
c,2012,ok
c,2012,ok
"""
SETTINGS = """
where = "status <> 'cancelled'"
records_from = 2000-01-01
records_to = 2019-12-31
missing_years = [2007]
"""


@pytest.fixture(scope="module")
def dirty(tmp_path_factory):
    return clean(tmp_path_factory.mktemp("dirty"), PIPES, FAILURES, failures=SETTINGS)


def issues(con, source):
    return con.execute(
        "select source_row, reason, action from data_issues where source = ? order by all", [source]
    ).fetchall()


def test_each_failure_is_used_or_set_aside_with_its_reason(dirty):
    assert dirty.sql("select source_row, pipe_id, failed_on from failures").fetchall() == [
        (2, "a", date(2005, 3, 1)),
        (7, "b", date(2010, 12, 31)),
        (16, "d", date(2000, 1, 1)),
        (17, "c", date(2012, 7, 1)),
        (18, "c", date(2012, 7, 1)),
    ]
    assert issues(dirty, "failures") == [
        (3, "repeated_on_one_day", "set_aside"),
        (4, "outside_records", "set_aside"),
        (5, "outside_records", "set_aside"),
        (6, "in_missing_year", "set_aside"),
        (8, "after_removal", "set_aside"),
        (9, "before_laying", "set_aside"),
        (10, "unknown_pipe", "set_aside"),
        (11, "missing_pipe_id", "set_aside"),
        (12, "missing_date", "set_aside"),
        (13, "unreadable_date", "set_aside"),
        (14, "excluded_by_where", "set_aside"),
        (15, "excluded_by_where", "set_aside"),
        (17, "year_only", "filled"),
        (18, "year_only", "filled"),
        (None, "failures_after_records", "kept"),
    ]
    unmatched = dirty.sql("select source_row from unmatched_failures").fetchall()
    assert unmatched == [(8,), (9,), (10,), (11,)]


def test_missing_and_impossible_values_are_filled_by_the_stated_rule(dirty):
    assert dirty.sql(
        "select pipe_id, installed_on, removed_on, length_m, diameter_mm, material from pipes"
    ).fetchall() == [
        ("a", date(1960, 5, 1), None, 100, 100, "CI"),
        ("b", date(1970, 1, 1), date(2010, 12, 31), 200, 150, "CI"),
        ("c", date(1980, 1, 1), None, 300, 200, "CI"),
        ("d", date(1970, 1, 1), None, 200, 150, "CI"),
        ("e", date(1980, 1, 1), None, 100, 100, "UNKNOWN"),
        ("f", date(2015, 1, 1), None, 80, 100, "PE"),
        ("g", date(2021, 3, 1), None, 80, 100, "PE"),
    ]
    assert issues(dirty, "pipes") == [
        (5, "duplicate_pipe_id", "set_aside"),
        (6, "missing_pipe_id", "set_aside"),
        (7, "impossible_length_m", "filled"),
        (7, "missing_installed_on", "filled"),
        (7, "unreadable_diameter_mm", "filled"),
        (8, "impossible_diameter_mm", "filled"),
        (8, "impossible_installed_on", "filled"),
        (8, "impossible_length_m", "filled"),
        (8, "impossible_removed_on", "ignored"),
        (8, "missing_material", "filled"),
        (9, "impossible_removed_on", "ignored"),
        (10, "laid_after_records", "kept"),
        (None, "placeholder_date", "kept"),
    ]


def test_an_issue_quotes_the_cell_and_the_value_taken(dirty):
    assert dirty.sql(
        "select pipe_id, column_name, value, detail from data_issues "
        "where reason = 'unreadable_diameter_mm'"
    ).fetchall() == [("d", "diameter", "abc", "Taken as 150.0: the median of its material.")]


def weekly(first, last):
    days = range(date.fromisoformat(first).toordinal(), date.fromisoformat(last).toordinal() + 1, 7)
    return [str(date.fromordinal(day)) for day in days]


@pytest.mark.parametrize(
    ("days", "first", "last"),
    [
        (
            ["1985-01-01", "1999-06-01", *weekly("2000-01-09", "2009-12-28")],
            "2000-01-01",
            "2009-12-31",
        ),
        ([*weekly("2000-01-09", "2009-12-28"), "2091-05-05"], "2000-01-01", "2009-12-31"),
        (weekly("2000-07-02", "2009-04-26"), "2000-07-02", "2009-04-26"),
        (["2001-05-05", "2003-02-02", "2004-09-09"], "2001-01-01", "2004-12-31"),
        (["2001", "2002", "2003"] * 50, "2001-01-01", "2003-12-31"),
        (["2001", "2002", "2003"] * 50 + ["2004"] * 15, "2001-01-01", "2003-12-31"),
        (["2001-01-01", "2002-01-01", "2003-01-01"] * 50, "2001-01-01", "2003-12-31"),
        (weekly("2000-01-09", "2009-12-28") + ["2011-05-05"] * 600, "2000-01-01", "2009-12-31"),
        (
            weekly("2000-01-09", "2009-12-28") + weekly("2990-01-09", "2992-12-28"),
            "2000-01-01",
            "2009-12-31",
        ),
        (["2001", "2002", "2003"] * 4 + ["2004"], "2001-01-01", "2004-12-31"),
        (
            [str(date.today().year - n) for n in (2, 1, 0)] * 50,
            f"{date.today().year - 2}-01-01",
            f"{date.today().year - 1}-12-31",
        ),
        (
            ["2000-01-05", *weekly("2000-10-01", "2009-03-15"), "2009-12-03"],
            "2000-10-01",
            "2009-03-15",
        ),
    ],
    ids=[
        "strays before",
        "a mistyped year",
        "part years",
        "a tiny town",
        "years alone",
        "an unfinished year",
        "years stored as dates",
        "the day of an import",
        "future dates",
        "a quiet year by chance",
        "this year",
        "a mistyped month",
    ],
)
def test_the_window_is_inferred_and_reported(tmp_path, days, first, last):
    con = clean(tmp_path, PIPES, "pipe,day\n" + "".join(f"a,{day}\n" for day in days))
    assert con.sql(
        "select reason, value from data_issues where action = 'inferred' order by 1"
    ).fetchall() == [("records_from_not_given", first), ("records_to_not_given", last)]


def test_ids_that_lost_their_zeros_or_case_are_pointed_out(tmp_path):
    rows = "".join(f"{name},1950,,100,150,CI\n" for name in ("0042", "1234", "Ab", "old"))
    log = "".join(f"{name},2005-01-01\n" for name in ("1234", "42", "aB", "43", "old"))
    pipes = PIPES.splitlines(keepends=True)[0] + rows
    con = clean(tmp_path, pipes, "pipe,day\n" + log, pipes="where = \"id <> 'old'\"")
    unknown = con.sql("select pipe_id, detail from data_issues where reason = 'unknown_pipe'")
    details = dict(unknown.fetchall())
    assert details["42"] == 'Row 2 of the pipes has the id "0042".'
    assert details["43"] is None
    assert details["old"] == "Row 5 of the pipes was set aside."
    [(remark,)] = con.sql("select detail from data_issues where reason like 'ids_%'").fetchall()
    assert remark.startswith("2 failures")
    assert '"42" and "0042"' in remark


def test_a_row_that_where_leaves_out_displaces_no_other(tmp_path):
    pipes = PIPES.splitlines(keepends=True)[0] + "a,1990,,70,150,PE\na,1950,,100,150,CI\n"
    con = clean(tmp_path, pipes, "pipe,day\na,2005-01-01\n", pipes="where = \"material = 'CI'\"")
    assert con.sql("select pipe_id, material from pipes").fetchall() == [("a", "CI")]
    listed = con.sql("select pipe_id, reason from data_issues where source = 'pipes'")
    assert ("a", "excluded_by_where") in listed.fetchall()


def test_a_window_far_wider_than_the_log_is_pointed_out(tmp_path):
    log = "pipe,day\n" + "".join(
        f"a,{year}-0{month}-01\n" for year in (2000, 2001) for month in (1, 6)
    )
    con = clean(tmp_path, PIPES, log, failures="records_to = 2020")
    quiet = con.sql("select value from data_issues where reason = 'quiet_year'").fetchall()
    assert quiet == [("2002 to 2020",)]


def test_a_year_with_hardly_any_failures_is_pointed_out(tmp_path):
    days = [day for day in weekly("2000-01-09", "2009-12-28") if not day.startswith("2004")]
    con = clean(tmp_path, PIPES, "pipe,day\n" + "".join(f"a,{day}\n" for day in days))
    quiet = con.sql("select value from data_issues where reason = 'quiet_year'").fetchall()
    assert quiet == [("2004",)]


def test_years_whose_failures_name_no_pipe_are_pointed_out(tmp_path):
    days = weekly("2000-01-09", "2009-12-28")
    log = "".join(f"{'a' * (day > '2003')},{day}\n" for day in days)
    con = clean(tmp_path, PIPES, "pipe,day\n" + log)
    quiet = con.sql("select value from data_issues where reason = 'quiet_year'").fetchall()
    assert quiet == [("2000 to 2002",)]


def test_a_log_that_has_outgrown_records_to_is_pointed_out(tmp_path):
    log = "pipe,day\na,2005-01-01\na,2011-02-03\na,2012-04-05\na,2999-01-01\n"
    con = clean(tmp_path, PIPES, log, failures="records_to = 2010")
    [(remark,)] = con.sql(
        "select detail from data_issues where reason like '%after_rec%' and source = 'failures'"
    ).fetchall()
    assert "2, up to 2012-04-05" in remark


def remarks(con):
    return dict(
        con.sql("select reason, detail from data_issues where source_row is null").fetchall()
    )


def test_a_long_gap_and_a_crowded_day_are_pointed_out(tmp_path):
    days = weekly("2000-01-09", "2004-03-07") + weekly("2005-11-06", "2009-12-28")
    log = "".join(f"a,{day}\n" for day in days + ["2002-02-02"] * 40)
    found = remarks(clean(tmp_path, PIPES, "pipe,day\n" + log))
    assert "from 2004-03-08 to 2005-11-05" in found["quiet_spell"]
    assert found["crowded_day"].startswith("40 failures are dated 2002-02-02.")


def test_the_length_of_repeated_ids_is_pointed_out(tmp_path):
    rows = "a,1950,,300,150,CI\na,1950,,200,150,CI\nb,1950,,700,150,CI\n"
    con = clean(tmp_path, PIPES.splitlines(keepends=True)[0] + rows, "pipe,day\na,2005-01-01\n")
    assert "hold 0.2 km, beside the 1.0 km" in remarks(con)["length_set_aside"]


def test_an_inferred_window_never_runs_past_today(tmp_path):
    days = [date.today() - timedelta(40 * n) for n in range(1, 40)]
    pipes = "id,laid,removed,length,diameter,material\n1,1950,,100,150,CI\n"
    con = clean(tmp_path, pipes, "pipe,day\n" + "".join(f"1,{day}\n" for day in days))
    [(last,)] = con.sql("select records_to from record_window").fetchall()
    assert days[0] <= last <= date.today()
