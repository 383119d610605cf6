"""carew init."""

import tomllib
from pathlib import Path

import pytest
from conftest import KITCHENER, SHARED_DATA

from carew_sql import InputError
from carew_sql.engine.resources import resource
from carew_sql.loading.drafting import write_config
from carew_sql.refreshing import run_check


def test_kitchener_needs_only_its_where(tmp_path):
    folder = SHARED_DATA / "kitchener"
    if not folder.is_dir():
        pytest.skip("the Kitchener open data is not at ../shared/data")
    path = tmp_path / "carew.toml"
    doubts = write_config(
        str(folder / "Water_Mains.csv"), str(folder / "Water_Main_Breaks.csv"), path
    )
    ours, wanted = tomllib.loads(path.read_text()), tomllib.loads(KITCHENER)
    for section in ("pipes", "failures"):
        assert ours[section]["columns"] == wanted[section]["columns"]
    assert [str(ours["failures"][end]) for end in ("records_from", "records_to")] == [
        "1997-01-01",
        "2021-12-31",
    ]
    assert all("where" in doubt for doubt in doubts)
    assert "# where = \"BREAK_TYPE = 'MAIN' and STATUS = " in path.read_text()


def test_a_draft_for_the_demo_loads_and_is_never_overwritten(tmp_path):
    files = [
        str(resource("fixtures") / f"demo_town/synthetic_{name}.csv")
        for name in ("mains", "breaks")
    ]
    write_config(*files, tmp_path / "carew.toml")
    assert run_check(tmp_path).sources[0]["used_count"] == 3018
    with pytest.raises(InputError, match="not overwritten"):
        write_config(*files, tmp_path / "carew.toml")


def test_inches_imply_feet_and_a_missing_column_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f'W{n};{200 + n};8;"a ""b"""\n' for n in range(30))
    (tmp_path / "m.csv").write_text(f'Mains of a town\n\nFacility "ID";Length;Diam;Note\n{rows}')
    (tmp_path / "b.csv").write_text(
        "Asset,Date\n" + "".join(f"W{n},2020-01-{n + 1:02}\n" for n in range(20))
    )
    assert write_config("m.csv", "b.csv", tmp_path / "c.toml") == [
        "No column was found for installed_on."
    ]
    columns = tomllib.loads((tmp_path / "c.toml").read_text())["pipes"]["columns"]
    assert columns == {"pipe_id": 'Facility "ID"', "length_ft": "Length", "diameter_in": "Diam"}
    assert '# Not mapped: "Note"' in (tmp_path / "c.toml").read_text()


def test_a_removal_is_not_taken_for_the_laying(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"T{n};2015;{1950 + n};{80 + n}\n" for n in range(30))
    Path("m.csv").write_text(f"Code;Année de dépose;Année de pose;Longueur\n{rows}", "utf-8")
    log = "".join(f"T{n};{2000 + n % 9}\n" for n in range(20))
    Path("b.csv").write_text(f"Code;Année\n{log}", "utf-8")
    assert write_config("m.csv", "b.csv", tmp_path / "c.toml") == []
    columns = tomllib.loads((tmp_path / "c.toml").read_text("utf-8"))["pipes"]["columns"]
    assert (columns["installed_on"], columns["removed_on"]) == ("Année de pose", "Année de dépose")
