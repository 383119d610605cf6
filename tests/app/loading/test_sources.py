"""Ordinary files read the same as clean ones; ambiguous ones name the setting that settles them."""

from datetime import date

import pytest
from projects import clean

from carew_sql import InputError

COLUMNS = {"pipe_id": "id", "installed_on": "laid", "length_m": "length", "material": "matériau"}
PLAIN = "id,laid,length,matériau\n007,1960-05-13,1234.5,Fonte\n8,1971-02-03,20,PÉ\n"
EXPECTED = [("007", date(1960, 5, 13), 1234.5, "FONTE"), ("8", date(1971, 2, 3), 20, "PÉ")]
LOG = "pipe,day\n007,2005-03-01\n8.0,2006-03-01\n"


def dated(first, second):
    return PLAIN.replace("1960-05-13", first).replace("1971-02-03", second)


def load(folder, content, settings=""):
    return clean(folder, content, LOG, pipes=settings, columns=COLUMNS)


SPELLINGS = {
    "plain": (PLAIN, ""),
    "byte-order mark": (PLAIN.encode("utf-8-sig"), ""),
    "utf-16": (PLAIN.encode("utf-16"), ""),
    "utf-16 unmarked": (PLAIN.encode("utf-16-le"), ""),
    "code page": (PLAIN.encode("cp1252"), 'encoding = "cp1252"'),
    "windows lines": (PLAIN.replace("\n", "\r\n"), ""),
    "tabs": (PLAIN.replace(",", "\t"), ""),
    "decimal commas": (PLAIN.replace(",", ";").replace("1234.5", "1.234,5"), ""),
    "thousands": (PLAIN.replace("1234.5", '"1,234.5"'), ""),
    "title and blank rows": ("Mains, exported\n\n" + PLAIN.replace("\n8", "\n\n8"), ""),
    "header case and spaces": (
        PLAIN.replace("id,laid", " ID , Laid").replace("007,", " 007 ,"),
        "",
    ),
    "day first": (dated("13/05/1960", "03/02/1971"), ""),
    "month first": (dated("5/13/1960 12:00:00 AM", "2/3/1971 11:30:00 PM"), ""),
    "zones": (dated("1960/05/13 23:30:00-08", "1971-02-03T00:10:00+10:00"), ""),
    "month names": (dated("13-MAY-1960", '"February 3, 1971"'), ""),
    "compact": (dated("19600513", "19710203"), ""),
}


@pytest.mark.parametrize(("content", "settings"), SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_give_the_same_pipes(tmp_path, content, settings):
    con = load(tmp_path, content, settings)
    rows = con.sql("select pipe_id, installed_on, length_m, material from pipes").fetchall()
    assert rows == EXPECTED
    assert con.sql("select pipe_id from failures").fetchall() == [("007",), ("8",)]


REFUSALS = {
    "code page": (
        PLAIN.replace("Fonte", "żółć łąka").encode("cp1250"),
        "",
        r"line 1: .*encoding = ",
    ),
    "either order": (dated("03/04/1960", "01/01/1971"), "", "3 April or 4 March.*date_order"),
    "both orders": (dated("13/04/1960", "04/13/1971"), "", "row 2 has the day first.*row 3"),
    "either mark": (PLAIN.replace("1234.5", '"1,234"'), "", "row 2: 1,234 could be.*decimal"),
    "either mark, semicolons": (
        PLAIN.replace(",", ";").replace("1234.5", "1.234"),
        "",
        "1234 or 1.234",
    ),
    "no dates": (dated("soon", "later"), "", 'column "laid" should hold dates.*"soon" in row 2'),
    "shifted row": (PLAIN.replace("1234.5", "1234,5"), "", "row 2: 5 values under 4"),
    "open quote": (PLAIN.replace("Fonte", '"Fonte'), "", "row 2: a quoted value is not closed"),
    "stray quotes": (
        PLAIN.replace("Fonte", '"Fonte').replace("PÉ", 'PÉ 6"'),
        "",
        "row 2: .*runs on through 1 more rows",
    ),
    "no column": (PLAIN.replace("length", "lenght"), "", 'no column "length".*mean "lenght"'),
    "twin columns": (PLAIN.replace("matériau", "matériau,ID"), "", '2 columns named "id"'),
    "empty": ("", "", "pipes.csv is empty"),
    "header only": (PLAIN.split("\n")[0], "", "a header but no pipes"),
    "spreadsheet": (b"PK\3\4\x14\0\6\0", "", "not a text file"),
    "other ids": (PLAIN.replace("007,", "x,").replace("\n8", "\ny"), "", "2 unknown pipe.*pipe_id"),
    "where keeps none": (PLAIN, "where = \"id = 'x'\"", "keeps none of the 2 rows"),
    "where misspelt": (PLAIN, 'where = "lenght > 3"', 'no column "lenght". Did you mean "length"'),
    "where broken": (PLAIN, 'where = "length >"', "not valid SQL"),
    "where twice": (PLAIN, 'where = "true; drop table source"', "one expression"),
    "where reads": (PLAIN, "where = \"id in (from 'breaks.csv')\"", "no query in it"),
}


@pytest.mark.parametrize(("content", "settings", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusals_name_cause_and_remedy(tmp_path, content, settings, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content, settings)


def test_settings_settle_what_is_ambiguous(tmp_path):
    content = dated("03/04/1960", "01/01/1971").replace("1234.5", '"1,234"')
    con = load(tmp_path, content, 'date_order = "mdy"\ndecimal = ","')
    first = con.sql("select installed_on, length_m from pipes").fetchall()[0]
    assert first == (date(1960, 3, 4), 1.234)


def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    content = "Title\n\n" + PLAIN.replace("Fonte\n", '"Fon\nte"\n\n')
    assert load(tmp_path, content).sql("select source_row from pipes").fetchall() == [(4,), (6,)]


def test_where_compares_numbers_as_numbers(tmp_path):
    con = load(tmp_path, PLAIN, 'where = "length > 100 or length in (1, 2)"')
    assert con.sql("select pipe_id from pipes").fetchall() == [("007",)]


@pytest.mark.parametrize(
    "where", ["laid < '1965-01-01'", "laid < date '1965-01-01'", "year(laid) = 1960"]
)
def test_where_compares_dates_as_dates(tmp_path, where):
    con = load(tmp_path, dated("23/05/1960", "03/02/1971"), f'where = "{where}"')
    assert con.sql("select pipe_id from pipes").fetchall() == [("007",)]


def test_rows_and_columns_that_may_not_be_as_meant_are_listed(tmp_path):
    content = "id,laid,length,size,out\n007,1960,10,6,2001-01-01\n8,1971,20,8\n"
    content += "id,laid,length,size,\nTotal,,30,,\n"
    columns = {"pipe_id": "id", "installed_on": "laid", "length_m": "length", "diameter_mm": "size"}
    con = clean(tmp_path, content, LOG, columns=columns | {"out_of_use": "out"})
    found = con.sql("select source_row, reason from data_issues where source = 'pipes'").fetchall()
    assert found == [
        (None, "unused_dates"),
        (None, "unusual_diameter"),
        (2, "unusual_diameter"),
        (3, "short_row"),
        (3, "unusual_diameter"),
        (4, "header_or_total_row"),
        (5, "header_or_total_row"),
    ]


def test_a_row_that_an_unquoted_comma_has_shifted_is_listed(tmp_path):
    con = load(tmp_path, "id,laid,length,matériau,note\n007,1960,1,200,CI,\n8,1971,20,CI,\n")
    assert con.sql("select source_row from data_issues where reason = 'long_row'").fetchall() == [
        (2,)
    ]


def test_dates_that_a_spreadsheet_has_half_swapped_are_refused(tmp_path):
    days = ["1960-03-04", "1961-11-02", "1962-05-12", "13/04/1963", "28/02/1964", "19/12/1965"]
    rows = "id,laid,length,matériau\n" + "".join(
        f"{n},{day},9,CI\n" for n, day in enumerate(days, 8)
    )
    with pytest.raises(InputError, match="swapped the day and month"):
        load(tmp_path, rows)
    for content, settings in ((rows, 'date_order = "dmy"'), (rows.replace("05-12", "05-13"), "")):
        assert len(load(tmp_path, content, settings).table("pipes")) == 6


def test_where_orders_two_columns_by_their_values(tmp_path):
    rows = "id,laid,length,matériau,size\n007,1960,9,CI,80\n8,1960,500,CI,60\n"
    con = load(tmp_path, rows, 'where = "length < size"')
    assert con.sql("select pipe_id from pipes").fetchall() == [("007",)]


def test_a_look_up_places_pipes_and_failures(tmp_path):
    (tmp_path / "roads.csv").write_text(
        "road,x0,x1,y,name\n1,0,10,5,High\n1,9,9,9,Twin\n2,4,6,7,Low\n"
    )
    settings = """
        [lookups.roads]
        source = "roads.csv"
        key = "road"
        pipes_key = "on"
        failures_key = "at"
        columns = { x = ["x0", "x1"], y = "y", street = "name" }"""
    pipes = "id,laid,length,matériau,on\n007,1960,10,CI,1.0\n8,1971,20,CI,3\n"
    log = "pipe,day,at\n007,2005-03-01,1\ngone,2006-03-01,2\n"
    con = clean(tmp_path, pipes, log, pipes=settings, columns=COLUMNS)
    assert con.sql("select x, y, street from pipes").fetchall() == [(5, 5, "High"), (None,) * 3]
    assert con.sql("select x, y, street from unmatched_failures").fetchall() == [(5, 7, "Low")]
    reasons = con.sql("select source, source_row, reason from data_issues").fetchall()
    assert {("lookups.roads", 3, "duplicate_key"), ("pipes", 3, "missing_x")} <= set(reasons)


def test_bad_weather_is_listed(tmp_path):
    (tmp_path / "w.csv").write_text("d,t\n2005-01-01,-3\n2005-01-01,4\n,1\n2005-01-02,-9999\n")
    settings = '[weather]\nsource = "w.csv"\ncolumns = { observed_on = "d", temperature_c = "t" }'
    con = load(tmp_path, PLAIN, settings)
    assert con.sql("select temperature_c from weather").fetchall() == [(-3,), (None,)]
    found = con.sql("select reason from data_issues where source = 'weather'").fetchall()
    assert found == [("repeated_date",), ("missing_date",), ("impossible_temperature_c",)]


def test_units_are_converted_and_covariates_typed(tmp_path):
    header = 'id,laid,ft,in,"a ""b""; drop",zone,code'
    columns = {"pipe_id": "id", "installed_on": "laid", "length_ft": "ft", "diameter_in": "in"}
    columns |= {"depth": 'a "b"; drop', "zone": "zone", "code": "code"}
    content = f"{header}\n007,1960,100,6,1.5,1,01\n"
    con = clean(tmp_path, content, LOG, pipes='categories = ["zone"]', columns=columns)
    row = con.sql("select length_m, diameter_mm, depth, zone, code from pipes").fetchall()[0]
    assert row == (pytest.approx(30.48), pytest.approx(152.4), 1.5, "1", "01")
