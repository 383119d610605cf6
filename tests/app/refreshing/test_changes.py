"""A spoilt export stops a refresh, and the changes of a real year do not."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pytest
from exports import configured, town

import carew_sql
from carew_sql import InputError
from carew_sql.refreshing import run_refresh

MAINS, EVERY_BREAK = town(failure_count=480)
MAINS = MAINS.assign(
    LENGTH_M=60.0 + MAINS.index % 50,
    SOIL=np.array(["clay", "sand", "peat", "rock"])[MAINS.index % 4],
    DEPTH=1 + MAINS.index % 7 / 5,
    X=400_000.0 + 200 * (MAINS.index % 25),
    Y=5_700_000.0 + 400 * (MAINS.index // 25),
    REMOVED=None,
)
BREAKS = EVERY_BREAK[EVERY_BREAK.BREAK_DATE < "2020"]
MAPPED = {"soil": "SOIL", "depth": "DEPTH", "x": "X", "y": "Y", "removed_on": "REMOVED"}
WEATHER = pd.DataFrame({"DAY": pd.date_range("2015-01-01", periods=900)}).assign(
    MEAN=np.arange(900) % 9 - 4.0
)


def exported(folder, mains=MAINS, breaks=BREAKS, weather=WEATHER, **columns):
    weather.to_csv(folder / "weather.csv", index=False)
    section = {"source": "weather.csv", "columns": {"observed_on": "DAY", "temperature_c": "MEAN"}}
    return configured(folder, mains, breaks, {"columns": MAPPED | columns}, weather=section)


@pytest.fixture(scope="module")
def last_night(tmp_path_factory):
    return carew_sql.refresh(exported(tmp_path_factory.mktemp("night"))).database


@pytest.fixture
def folder(last_night, tmp_path):
    shutil.copy(last_night, tmp_path)
    return tmp_path


def some(column, value, every=5):
    return {
        "mains": MAINS.assign(
            **{column: MAINS[column].astype(object).mask(MAINS.index % every == 0, value)}
        )
    }


def mains(**columns):
    return {"mains": MAINS.assign(**columns)}


def shifted(days, by):
    return (pd.to_datetime(days) + pd.Timedelta(days=by)).dt.strftime("%Y-%m-%d")


def new_year(times=1, **columns):
    rows = EVERY_BREAK[len(BREAKS) :][["ASSET", "BREAK_DATE"]].assign(**columns)
    copies = (rows.assign(ASSET=np.roll(rows.ASSET, n)) for n in range(times))
    return {"breaks": pd.concat([BREAKS, *copies])}


SPOILT = {
    "all jobs of a new year": (new_year(8), "its worst year had"),
    "new ids in another form": (new_year(ASSET="WM-1"), "gives a pipe for only 0"),
    "a default pipe": (new_year(ASSET="M001"), "on one pipe"),
    "new dates as hashes": (new_year(BREAK_DATE="#####"), "no usable date"),
    "new pipes in mm": (
        {"mains": pd.concat([MAINS, MAINS[:5].assign(ASSET=list("abcde"), LENGTH_M=80_000)])},
        "5 new pipes, and 412.7 km",
    ),
    "feet": (mains(LENGTH_M=MAINS.LENGTH_M / 0.3048), '"LENGTH_M" has changed for 150 of 150'),
    "a few long ones": (some("LENGTH_M", 4000.0, 20), "same pipes had 12.7 km"),
    "inches": (mains(DIAMETER=MAINS.DIAMETER // 25), '"DIAMETER" has changed'),
    "hashes": (some("INSTALLED", "####"), '"INSTALLED" has no usable value for 30 of 150'),
    "sorted alone": (mains(INSTALLED=np.sort(MAINS.INSTALLED)), '"INSTALLED" has changed'),
    "codes": (some("MATERIAL", "7"), '"MATERIAL" has changed .* has "7"'),
    "a shifted covariate": (mains(SOIL=np.roll(MAINS.SOIL, 1)), '"SOIL" has changed'),
    "centimetres": (mains(DEPTH=100 * MAINS.DEPTH), '"DEPTH" has changed'),
    "removals": (some("REMOVED", "2019-01-01", 3), '"REMOVED" is newly filled for 50'),
    "places": (mains(X=MAINS.X + 3000), "has moved 150 of 150 pipes"),
    "Fahrenheit": ({"weather": WEATHER.assign(MEAN=32 + 1.8 * WEATHER.MEAN)}, '"MEAN" has changed'),
    "the last rows": ({"breaks": BREAKS[:-12]}, "now ends on"),
    "a year": ({"breaks": BREAKS[~BREAKS.BREAK_DATE.str.startswith("2011")]}, "0 failures in 2011"),
    "redated": ({"breaks": BREAKS.assign(BREAK_DATE=shifted(BREAKS.BREAK_DATE, 40))}, "redated"),
    "other pipes": (
        {"breaks": BREAKS.assign(ASSET=np.roll(BREAKS.ASSET, 1))[["ASSET", "BREAK_DATE"]]},
        "names other pipes",
    ),
    "other jobs": (
        {"breaks": pd.concat([BREAKS, BREAKS.assign(BREAK_DATE=shifted(BREAKS.BREAK_DATE, 9))])},
        "failures up to 2018",
    ),
}


@pytest.mark.parametrize("how", SPOILT)
def test_a_spoilt_export_leaves_the_database_alone(folder, how):
    before, (change, message) = (folder / "carew.duckdb").read_bytes(), SPOILT[how]
    with pytest.raises(InputError, match=f"{message}.*--force"):
        carew_sql.refresh(exported(folder, **change))
    assert (folder / "carew.duckdb").read_bytes() == before


def test_a_real_year_passes_with_no_word(folder):
    """The worst pipes are renewed, one under a new id; lengths are surveyed; a street is built."""
    worst = MAINS.ASSET.isin(BREAKS.ASSET.value_counts().index[:3])
    later = MAINS.assign(LENGTH_M=MAINS.LENGTH_M * 1.03, DEPTH=MAINS.DEPTH + 0.1)
    later.loc[worst, ["INSTALLED", "MATERIAL"]] = [2020, "PE"]
    later.loc[later.index[worst][0], "ASSET"] = "N1"
    later = pd.concat([later, MAINS[:8].assign(ASSET="S" + MAINS.ASSET[:8], INSTALLED=2020)])
    warnings = carew_sql.refresh(exported(folder, later, EVERY_BREAK.drop(index=[5, 9]))).warnings
    assert [warning for warning in warnings if "refresh" in warning] == []


@pytest.mark.slow
def test_feet_pass_once_they_are_mapped_as_feet_or_forced(folder):
    feet = MAINS.assign(LENGTH_M=MAINS.LENGTH_M / 0.3048)
    mapped = carew_sql.refresh(exported(folder, feet, length_m=None, length_ft="LENGTH_M"))
    assert mapped.forecast["length_km"] == pytest.approx(MAINS.LENGTH_M.sum() / 1000)
    forced = carew_sql.refresh(exported(folder, feet), force=True)
    assert forced.forecast["length_km"] == pytest.approx(feet.LENGTH_M.sum() / 1000)


@pytest.mark.slow
def test_a_smaller_change_and_a_log_that_starts_later_are_warned_of(folder):
    rolled = EVERY_BREAK[EVERY_BREAK.BREAK_DATE > "2007"]
    said = " ".join(
        carew_sql.refresh(exported(folder, breaks=rolled, **some("DIAMETER", 600, 15))).warnings
    )
    assert '"DIAMETER" has changed for 10 of 150' in said
    assert f"go without {len(EVERY_BREAK) - len(rolled)} earlier failures" in said


def test_an_export_that_lands_while_the_sources_are_read_stops_it(folder, monkeypatch):
    from carew_sql.loading.files import csv_file

    config, read = exported(folder), csv_file.read

    def landing(path, *others):
        if path.name == "failures.csv":
            MAINS[1:].to_csv(folder / "pipes.csv", index=False)
        return read(path, *others)

    monkeypatch.setattr(csv_file, "read", landing)
    with pytest.raises(InputError, match=r"pipes\.csv changed while the sources were being read"):
        carew_sql.refresh(config)


@pytest.mark.slow
def test_one_that_lands_later_is_told_of_and_used_next_time(folder):
    def land(step):
        if step == "Building the mart":
            MAINS[1:].to_csv(folder / "pipes.csv", index=False)

    assert "pipes.csv has changed since" in " ".join(run_refresh(exported(folder), land).warnings)
    again = carew_sql.refresh(folder)
    assert (again.skipped, again.forecast["pipe_count"]) == ([], 149)


@pytest.mark.slow
def test_edits_that_a_gis_still_holds_in_its_log_reach_the_forecast(tmp_path):
    pyogrio.write_arrow(
        pa.Table.from_pandas(MAINS.drop(columns="REMOVED")), tmp_path / "m.gpkg", "mains"
    )
    config = configured(tmp_path, None, BREAKS, {"source": "m.gpkg"})
    editor = (
        "import sqlite3, sys; file = sqlite3.connect(sys.argv[1], isolation_level=None)\n"
        "for line in sys.stdin: print(file.executescript(line), flush=True)"
    )
    command, totals = [sys.executable, "-c", editor, tmp_path / "m.gpkg"], []
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True) as gis:
        for metres in (100, 400):
            edit = f"pragma journal_mode = wal; update mains set LENGTH_M = {metres} where fid = 1"
            print(edit, file=gis.stdin, flush=True)
            assert gis.stdout.readline()
            totals.append(carew_sql.refresh(config).forecast["length_km"])
    assert totals[1] - totals[0] == pytest.approx(0.3)
