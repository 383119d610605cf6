"""A guessed or a written join is tested against the other columns of the two files."""

import tomllib
import uuid

import numpy as np
import pandas as pd
import pytest
from exports import UTM, in_degrees, loaded, matches, remarks, town, truth

from carew_sql import InputError
from carew_sql.config.reading import read_config
from carew_sql.loading.cleaning import load_and_clean
from carew_sql.loading.drafting import write_config

MAINS, BREAKS = town()
DESCRIBED = BREAKS.merge(MAINS[["ASSET", "MATERIAL", "DIAMETER", "INSTALLED"]], how="left")
SHUFFLED = np.random.default_rng(1).permutation(BREAKS.ASSET)
PLACED = {"crs": UTM, "columns": {"geometry_wkt": "WKT"}}


@pytest.mark.parametrize(
    ("log", "pipes", "message"),
    [
        (BREAKS, PLACED, "km away and on other pipes"),
        (BREAKS, {}, "km away and on other pipes"),
        (DESCRIBED.drop(columns=["X", "Y"]), {}, "material .* disagrees.*; and the diameter"),
    ],
    ids=["mapped lines", "no place is mapped", "attributes"],
)
def test_a_written_join_that_the_files_contradict_is_refused(tmp_path, log, pipes, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, MAINS, log.assign(ASSET=SHUFFLED), pipes)
    assert "doubtful_join" not in remarks(loaded(tmp_path, MAINS, log, pipes))


def test_one_objection_is_a_warning_and_places_in_another_crs_are_no_objection(tmp_path):
    log = DESCRIBED[["BREAK_DATE", "MATERIAL"]].assign(ASSET=SHUFFLED)
    assert "disagrees" in remarks(loaded(tmp_path, MAINS, log))["doubtful_join"]
    shifted = BREAKS.assign(X=BREAKS.X + 60_000)
    con = loaded(tmp_path, MAINS, shifted, PLACED, {"columns": {"x": "X", "y": "Y"}})
    assert "Check crs" in remarks(con)["far_from_pipes"]
    assert matches(con) == truth(BREAKS)


def test_years_are_no_ids_and_laying_dates_no_failures(tmp_path):
    numbered = MAINS.assign(ASSET=1900 + MAINS.index).drop(columns="WKT")
    with pytest.raises(InputError, match="its values are years"):
        loaded(tmp_path, numbered, BREAKS.assign(ASSET=BREAKS.BREAK_DATE.str[:4]))
    with pytest.raises(InputError, match="year in which the pipe was laid"):
        loaded(tmp_path, MAINS, DESCRIBED, failures={"columns": {"failed_on": "INSTALLED"}})


def test_rows_of_other_kinds_are_warned_of_until_where_leaves_them_out(tmp_path):
    log = BREAKS.assign(JOB=np.where(BREAKS.index % 3, "Main repair", "Hydrant repair"))
    assert '"Hydrant repair" (80)' in remarks(loaded(tmp_path, MAINS, log))["other_kinds_of_rows"]
    con = loaded(tmp_path, MAINS, log, failures={"where": "JOB like 'Main%'"})
    assert "other_kinds_of_rows" not in remarks(con)


def drafted(folder, mains, log):
    """The doubts, the draft, and a function that loads it."""
    mains.to_csv(folder / "m.csv", index=False)
    log.to_csv(folder / "b.csv", index=False)
    path = folder / "carew.toml"
    doubts = write_config(str(folder / "m.csv"), str(folder / "b.csv"), path)
    load = lambda: load_and_clean(read_config(path), folder).connection  # noqa: E731
    return " ".join(doubts), tomllib.loads(path.read_text("utf-8")), load


NUMBERS = dict(zip(MAINS.ASSET, map(str, 1 + MAINS.index), strict=True))
NUMBERED = MAINS.assign(ASSET=MAINS.ASSET.map(NUMBERS))
TICKETS = 1 + np.random.default_rng(2).permutation(120)


def test_init_snaps_rather_than_join_on_numbers_that_match_by_chance(tmp_path):
    mains, log = in_degrees(NUMBERED, BREAKS[::2])
    doubts, _, load = drafted(tmp_path, mains, log.assign(ASSET=TICKETS))
    assert '"ASSET" of the failures is not taken' in doubts
    assert matches(load()) == truth(BREAKS[::2].assign(ASSET=BREAKS.ASSET.map(NUMBERS)))


def test_init_takes_the_id_that_the_evidence_supports_over_a_better_name(tmp_path):
    log = DESCRIBED[::2].drop(columns=["X", "Y"])
    log = log.assign(REF=log.ASSET.map(NUMBERS), ASSET=TICKETS)
    assert drafted(tmp_path, NUMBERED, log)[1]["failures"]["columns"]["pipe_id"] == "REF"


def test_init_leaves_a_join_open_rather_than_guess_it(tmp_path):
    log = pd.DataFrame({"ID": range(1, 121), "BREAK_DATE": BREAKS.BREAK_DATE[::2]})
    doubts, _, load = drafted(tmp_path, NUMBERED, log)
    assert "only count the rows" in doubts
    with pytest.raises(InputError, match=r"lacks pipe_id.*coordinates.*addresses"):
        load()


def test_init_prefers_real_values_true_lengths_and_the_failures_own_date(tmp_path):
    mains, log = in_degrees(MAINS, DESCRIBED)
    decoys = {"DIAM_CD": mains.index % 4, "MAT_CODE": mains.index % 3 + 7, "WIDTH": 0}
    mains = pd.DataFrame(decoys | {"Shape_Length": 128.0}).join(mains.drop(columns="LENGTH_M"))
    days = pd.to_datetime(log.BREAK_DATE).dt
    log = log.drop(columns=["BREAK_DATE", "INSTALLED"]).assign(
        YEAR=log.INSTALLED, FAIL_YEAR=days.year, FAIL_MONTH=days.month, FAIL_DAY=days.day
    )
    _, _, load = drafted(tmp_path, mains, log)
    con = load()
    found = con.sql("select diameter_mm, material, round(length_m) from pipes").fetchall()
    assert found == list(zip(MAINS.DIAMETER, MAINS.MATERIAL, MAINS.LENGTH_M, strict=True))
    assert matches(con) == truth(BREAKS)


def test_init_takes_no_other_date_for_the_laying(tmp_path):
    mains = MAINS.drop(columns=["INSTALLED", "WKT"]).assign(GIS_DATE=2018 + MAINS.index % 3)
    doubts, draft, load = drafted(tmp_path, mains, BREAKS)
    assert "installed_on" not in draft["pipes"]["columns"]
    assert "No column was found for installed_on" in doubts
    assert matches(load()) == truth(BREAKS)


def test_init_finds_a_house_number_and_a_street(tmp_path):
    named = BREAKS.merge(MAINS, on="ASSET", how="left")
    log = pd.DataFrame(
        {"BREAK_DATE": named.BREAK_DATE, "HOUSE": named.FROM_NO + 8, "ON": named.STREET}
    )
    _, draft, load = drafted(tmp_path, MAINS.drop(columns="WKT"), log)
    assert draft["failures"]["address"] == ["HOUSE", "ON"]
    assert matches(load()) == truth(BREAKS)


@pytest.mark.parametrize("decoy", ["WARD", "HOURS", "CREW_NO"])
def test_init_does_not_take_small_numbers_for_ids(tmp_path, decoy):
    log = BREAKS[["BREAK_DATE"]].assign(**{decoy: 1 + BREAKS.index * 7 % 60})
    assert "pipe_id" not in drafted(tmp_path, NUMBERED, log)[1]["failures"]["columns"]
    (tmp_path / "carew.toml").unlink()
    half = log.assign(ASSET=BREAKS.ASSET.map(NUMBERS)[::2])
    assert drafted(tmp_path, NUMBERED, half)[1]["failures"]["columns"]["pipe_id"] == "ASSET"


def test_init_reads_a_log_from_r_whose_guids_are_spelt_otherwise(tmp_path):
    guids = {name: str(uuid.uuid5(uuid.NAMESPACE_OID, name)) for name in MAINS.ASSET}
    mains = MAINS.assign(ASSET="{" + MAINS.ASSET.map(guids).str.upper() + "}")
    log = pd.DataFrame(
        {"": BREAKS.index + 1, "main": BREAKS.ASSET.map(guids), "date": BREAKS.BREAK_DATE}
    )
    named = "{" + log.main.str.upper() + "}"
    assert matches(drafted(tmp_path, mains, log)[2]()) == truth(BREAKS.assign(ASSET=named))
