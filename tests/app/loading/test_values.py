"""Dates, blanks and labels as other programs and countries write them."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
import xlwt
from exports import loaded, matches, remarks, town, truth
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from carew_sql import InputError
from carew_sql.config.sections import File, Source
from carew_sql.engine.local_days import local_days
from carew_sql.loading.files.raw_table import from_arrow
from carew_sql.loading.staging import stage

MAINS, BREAKS = town()


def read(name, texts, section="pipes", **keys):
    """One column's values, and the reasons of the remarks on it."""
    raw = from_arrow("t.csv", pa.table({"c": pa.array(texts, pa.string())}))
    staged = stage(None, section, Source(source="", columns={name: "c"}, **keys), raw=raw)
    return staged.values[name].to_pylist(), [reason for reason, _ in staged.raw.remarks]


@pytest.mark.parametrize(
    "text",
    [
        "3 de octubre de 2019",
        "jueves, 3 de octubre del 2019",
        "quinta-feira, 3 de outubro de 2019",
        "3. Okt. 2019",
        "3rd of October 2019",
        "2019年10月3日",
    ],
)
def test_a_date_in_words(text):
    assert read("installed_on", [text])[0] == [date(2019, 10, 3)]


@pytest.mark.parametrize(
    "text",
    ["2020-02", "2020/2", "02/2020", "2.2020", "Feb 2020", "Feb-20", "202002", "febrero de 2020"],
)
def test_a_month_alone_is_its_first_day_or_for_an_end_its_last(text):
    assert read("lined_on", [text])[0] == [date(2020, 2, 1)]
    assert read("removed_on", [text])[0] == [date(2020, 2, 29)]


def test_fiscal_years_are_not_taken_for_months():
    with pytest.raises(InputError, match="fiscal years"):
        read("installed_on", ["2009-10", "2010-11", "2011-12"])


@pytest.mark.parametrize("form", ["text", "parts", "first days"])
def test_two_failures_of_one_month_both_count_and_the_last_month_is_whole(tmp_path, form):
    log = BREAKS[BREAKS.BREAK_DATE < "2020-05"]
    log = log.loc[[*log.index, log.index[-1]]]
    months = log.BREAK_DATE.str[:7]
    log = log.assign(YEAR=months.str[:4], MONTH=months.str[5:].astype(int))
    log = log.assign(BREAK_DATE=months + "-01" * (form == "first days"))
    columns = {"failed_on": ["YEAR", "MONTH"]} if form == "parts" else {}
    con = loaded(tmp_path, MAINS, log, failures={"columns": columns})
    assert matches(con) == truth(log.assign(BREAK_DATE=months + "-01"))
    [(end,)] = con.sql("select records_to from record_window").fetchall()
    assert (end + timedelta(1)).day == 1


ZONES = ["Pacific/Auckland", "Australia/Sydney", "Asia/Kolkata", "Asia/Tokyo", "Europe/Amsterdam"]
ZONES += ["Europe/London", "America/Toronto", "Pacific/Honolulu", "Pacific/Pago_Pago"]


def local_times(zone, hour=0, seed=0):
    days = [
        date(1920, 1, 1) + timedelta(int(n))
        for n in np.random.default_rng(seed).integers(0, 36_000, 300)
    ]
    return days, [datetime(d.year, d.month, d.day, hour, tzinfo=ZoneInfo(zone)) for d in days]


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("form", ["milliseconds", "text"])
def test_local_midnights_in_utc_keep_their_day(zone, form):
    days, times = local_times(zone)
    spelt = (
        f"{own.astimezone(UTC):%Y/%m/%d %H:%M:%S}+00"
        if form == "text"
        else f"{own.timestamp() * 1000:.0f}"
        for own in times
    )
    assert read("lined_on", list(spelt))[0] == days


@pytest.mark.parametrize("zone", ["UTC", "Europe/London", "Europe/Paris"])
def test_noon_in_europe_is_not_taken_for_midnight_in_new_zealand(zone):
    days, times = local_times(zone, hour=12)
    found = local_days(np.array([int(own.timestamp()) for own in times]))
    assert found.astype("datetime64[D]").tolist() == days


def test_a_time_zone_settles_real_times_of_day():
    texts = ["2019-06-30T14:10:00Z", "2019-06-30T13:50:00Z", "2019-12-31T13:10:00Z"]
    local = [date(2019, 7, 1), date(2019, 6, 30), date(2020, 1, 1)]
    assert read("lined_on", texts, time_zone="Australia/Sydney")[0] == local
    assert read("lined_on", texts)[0] == [date.fromisoformat(text[:10]) for text in texts]
    with pytest.raises(ValueError, match="should be a time zone"):
        File(source="", time_zone="Sydney")


@pytest.mark.parametrize("marker", ["NA", "n.a.", "-", "?", ".", "None", "unknown", "TBD"])
def test_a_marker_is_no_id_number_or_date(marker):
    column = [marker] * 3
    assert read("pipe_id", [*column, "7"])[0] == [None] * 3 + ["7"]
    assert read("depth", [*column, "1.5"])[0] == [None] * 3 + [1.5]
    assert read("removed_on", [*column, "2019"])[0] == [None] * 3 + [date(2019, 12, 31)]
    assert set(read("material", column)[0]) <= {None, "UNKNOWN"}


def test_a_word_may_be_a_level_and_the_markers_can_be_replaced():
    assert read("lining", ["None", "cement", "NA", "#REF!"])[0] == ["None", "cement", None, None]
    assert read("zone", ["NA", "x", "SA"], missing_values=["X"])[0] == ["NA", None, "SA"]


def test_a_number_is_a_placeholder_only_far_from_the_others():
    assert read("depth", ["1.5", "-9999", "2"]) == ([1.5, None, 2], ["placeholder_number"])
    assert read("length_m", ["80", "9999", "9999"])[0] == [80, None, None]
    assert read("length_m", ["80", "999"]) == ([80, 999], [])
    assert read("length_m", ["700", "999", "999"]) == ([700, 999, 999], [])


def test_spellings_of_a_label_are_one_label():
    spellings = ["CI.", "CI.", "ci", "ＣＩ", "C. I.", "CI\u200b", "PE\u0301", "PÉ", "PN1.6", "PN16"]
    values, said = read("material", spellings)
    assert values == ["CI"] * 6 + ["PÉ"] * 2 + ["PN1.6", "PN16"]
    assert said == ["spellings_merged"]
    assert read("soil", ["Clay", "Clay.", "Ｃlay", "clay"])[0] == ["Clay"] * 3 + ["clay"]
    assert read("material", ["A.C.", "DI."]) == (["A.C.", "DI"], [])


def workbook_dates(path, **keys):
    source = Source(source=path.name, columns={"lined_on": "when"}, **keys)
    return stage(path.parent, "pipes", source).values["lined_on"].to_pylist()


@pytest.mark.parametrize("is_from_1904", [False, True])
@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
@pytest.mark.parametrize("is_formatted", [False, True])
def test_serials_in_either_date_system_and_before_its_start(
    tmp_path, suffix, is_from_1904, is_formatted
):
    days = [
        date(1872, 5, 6),
        date(1899, 11, 30),
        date(1961, 7, 8),
        date(1988, 1, 2),
        date(2003, 4, 5),
    ]
    zero, path = date(1904, 1, 1) if is_from_1904 else date(1899, 12, 30), tmp_path / f"m.{suffix}"
    serials, style = (
        [(day - zero).days for day in days],
        "yyyy-mm-dd" if is_formatted else "General",
    )
    if suffix == "xls":
        book = xlwt.Workbook()
        book.dates_1904, sheet = is_from_1904, book.add_sheet("mains")
        for row, value in enumerate(["when", *serials]):
            sheet.write(row, 0, value, xlwt.easyxf(num_format_str=style))
    else:
        book = openpyxl.Workbook()
        book.epoch = CALENDAR_MAC_1904 if is_from_1904 else book.epoch
        for row, value in enumerate(["when", *serials], 1):
            book.active.cell(row, 1, value).number_format = style
    book.save(path)
    assert workbook_dates(path) == days


@pytest.mark.parametrize("cell", ["K1048576", "XFD3", "ZZ900000"])
def test_a_stray_cell_is_named(tmp_path, cell):
    book = openpyxl.Workbook()
    for value in ("when", 2001, 2002):
        book.active.append([value])
    book.active[cell] = "x"
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(InputError, match=f"stray value in the cell {cell}"):
        workbook_dates(tmp_path / "m.xlsx")


@pytest.mark.parametrize(
    ("change", "reason", "words"),
    [
        ({"DIAMETER": None}, "empty_column", '"DIAMETER"'),
        ({"DIAMETER": 0}, "mostly_missing", "diameter_mm"),
        ({"INSTALLED": 1999}, "implausible_column", "laid in 1999"),
        ({"MATERIAL": MAINS.ASSET}, "implausible_column", "150 materials"),
        ({"INSTALLED": 9999}, "no_laying_dates", "ages are unknown"),
        (
            {"INSTALLED": np.where(MAINS.index % 9, 2019, 1950)},
            "most_set_aside",
            "before their pipe",
        ),
    ],
)
def test_a_column_that_is_wrong_as_a_whole_is_remarked_on(tmp_path, change, reason, words):
    assert words in remarks(loaded(tmp_path, MAINS.assign(**change), BREAKS))[reason]


def test_a_sound_town_gets_no_doubt_and_one_of_only_broken_mains_does(tmp_path):
    window = {"records_from": 2006, "records_to": 2020}
    assert remarks(loaded(tmp_path, MAINS, BREAKS, failures=window)) == {}
    broken = MAINS[MAINS.ASSET.isin(BREAKS.ASSET)]
    assert list(remarks(loaded(tmp_path, broken, BREAKS, failures=window))) == ["all_pipes_failed"]


def test_a_size_is_read_in_its_usual_spellings_and_two_sizes_are_not_one():
    sizes = ["6-inch", "150ø", '1 1/2"', "150/100", "200"]
    assert read("diameter_mm", sizes)[0] == [152.4, 150, 38.1, None, 200]
