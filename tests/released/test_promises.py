"""What has been released keeps working, and what it wrote keeps opening."""

import json
import lzma
import shutil

import pytest
from released.interface import HERE, PINNED, breaks, interface

import carew_sql
from carew_sql.config.sections import Target
from carew_sql.engine.format_versions import FORMAT_VERSION
from carew_sql.publishing import publish


def test_the_interface_keeps_all_that_is_pinned_and_nothing_is_unpinned(whole_mart):
    pinned, found = json.loads(PINNED.read_text()), interface(whole_mart)
    assert list(breaks(pinned, found)) == []
    assert found == pinned, "`make docs` pins what is new"


def test_a_break_is_noticed_and_an_addition_is_not():
    pinned = {"f takes": ["a", "b := 1"], "f gives": ["x DOUBLE"]}
    assert not list(breaks(pinned, {"f takes": ["a", "b := 1", "c"], "f gives": ["y", "x DOUBLE"]}))
    assert len(list(breaks(pinned, {"f takes": ["a", "c", "b := 1"], "f gives": ["x DATE"]}))) == 2


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def released(request, tmp_path):
    database = shutil.copytree(HERE / "town", tmp_path / "town") / "carew.duckdb"
    database.write_bytes(lzma.decompress((HERE / f"format_{request.param}.duckdb.xz").read_bytes()))
    return database


def own_tables(database):
    with carew_sql.connect(database, read_only=True) as con:
        names = con.sql("select table_name from duckdb_tables() where schema_name = 'own'")
        return {name: con.sql(f"from own.{name}").fetchall() for (name,) in names.fetchall()}


def test_saved_models_and_networks_give_what_they_gave(released):
    models = [name[: -len("_forecast")] for name in own_tables(released) if "_forecast" in name]
    assert len(models) >= 9
    with carew_sql.connect(released, read_only=True) as con:

        def values(column, source):
            return [n for (n,) in con.sql(f"select {column} from {source} order by 1").fetchall()]

        for name in models:
            then = values("expected_failures", f"own.{name}_forecast")
            # A simulation may draw other numbers under another numpy.
            close = pytest.approx(then, rel=0.1 if name in ("phm", "auto") else 1e-6)
            assert values("expected_failures", f"forecast('own.{name}')") == close, name
        then = values("pressure_m", "own.later_nodes")
        assert values("pressure_m", "snapshot_nodes('own.later')") == pytest.approx(then, abs=1e-3)


def test_it_is_reported_on_and_refreshed_and_keeps_all_it_had(released):
    before = own_tables(released)
    publish(released, Target(to="report.html"), released.parent)
    assert "Small town" in (released.parent / "report.html").read_text(encoding="utf-8")
    carew_sql.refresh(released.parent)
    assert own_tables(released) == before
    with carew_sql.connect(released, read_only=True) as con:
        assert con.sql("from meta.format").fetchall() == [(FORMAT_VERSION,)]
        assert (len(con.table("meta.runs")), len(con.table("own.top"))) == (2, 3)
