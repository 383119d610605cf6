"""Each copy of the mart is read back by another library."""

import csv
import sqlite3
import subprocess
from contextlib import closing, nullcontext
from pathlib import Path

import duckdb
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely
import sqlalchemy
from projects import small_town

import carew_sql
from carew_sql import InputError
from carew_sql.config.sections import Target
from carew_sql.publishing import postgres_schema as server
from carew_sql.publishing import publish, workbook

ODD_IDS = ["=1+1", "007", "Rue d'Été", 'a"b,c', "@x", "back\\slash\t%s"]
TOTAL = "select count(*), sum(expected_failures) from mart.pipe_forecasts"


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    ids = dict(enumerate(ODD_IDS))
    config = small_town(tmp_path_factory.mktemp("odd"), ids=lambda n: ids.get(n, f"P{n}"))
    return carew_sql.refresh(config).database


def stored(database, query):
    with duckdb.connect(database, read_only=True) as con:
        return con.sql(query).to_arrow_table()


def test_parquet_holds_every_table_as_it_is(odd, tmp_path):
    publish(odd, Target(to="out", format="parquet"), tmp_path)
    for name in stored(odd, "from duckdb_tables() where schema_name = 'mart'")["table_name"]:
        assert pq.read_table(tmp_path / "out" / f"{name}.parquet") == stored(
            odd, f"from mart.{name}"
        )


def test_csv_keeps_a_formula_from_running(odd, tmp_path):
    publish(odd, Target(to="out", format="csv"), tmp_path)
    with (tmp_path / "out" / "pipes.csv").open(encoding="utf-8-sig", newline="") as file:
        ids = {row["pipe_id"] for row in csv.DictReader(file)}
    assert ids >= {"'=1+1", "'@x", "007", "Rue d'Été", 'a"b,c'}


def test_a_workbook_keeps_text_as_text_and_splits_a_long_table(odd, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 30)
    book = openpyxl.load_workbook(publish(odd, Target(to="mart.xlsx"), tmp_path))
    rows = [row for sheet in ("pipes", "pipes 2") for row in book[sheet].iter_rows(min_row=2)]
    assert [row[0].value for row in rows] == stored(odd, "from mart.pipes")["pipe_id"].to_pylist()
    assert {row[0].data_type for row in rows} == {"s"}
    assert (rows[0][3].value, rows[0][4].value.year) == (100, 1931)


def test_a_geopackage_has_the_pipes_lines_with_their_results(odd, tmp_path):
    path = publish(odd, Target(to="mart.gpkg"), tmp_path)
    about, layer = pyogrio.read_arrow(path, layer="pipes")
    first = layer.to_pylist()[0]
    assert (about["crs"], about["geometry_type"]) == ("EPSG:26917", "MultiLineString")
    assert shapely.from_wkb(first["carew_shape"]).bounds == (540_100, 4_810_000, 540_200, 4_810_001)
    assert sorted(layer["risk_rank"].to_pylist()) == list(range(1, 41))
    with closing(sqlite3.connect(path)) as file:
        assert file.execute("select count(*) from failures").fetchall() == [(40,)]


@pytest.mark.parametrize(
    ("to", "theirs"),
    [("a.xlsx", "a.xlsx"), ("a.gpkg", "a.gpkg"), ("a.html", "a.html"), ("out", "out/pipes.csv")],
)
def test_our_own_copy_is_replaced_and_no_other_file(odd, tmp_path, to, theirs):
    target = Target(to=to, format="csv" if to == "out" else None)
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_text("mine")
    with pytest.raises(InputError, match="left alone"):
        publish(odd, target, tmp_path)
    assert (tmp_path / theirs).read_text() == "mine"
    (tmp_path / theirs).unlink()
    assert publish(odd, target, tmp_path) == publish(odd, target, tmp_path)
    assert not list(tmp_path.rglob("*.publishing"))


def test_a_table_that_the_mart_has_lost_leaves_no_stale_file(odd, demo_folder, tmp_path):
    target = Target(to="out", format="parquet")
    publish(demo_folder / "carew.duckdb", target, tmp_path)
    (tmp_path / "out" / "mine.parquet").write_text("mine")
    publish(odd, target, tmp_path)
    assert not (tmp_path / "out" / "programme.parquet").exists()
    assert (tmp_path / "out" / "mine.parquet").exists()


def test_an_unknown_format_is_found_before_the_work(small):
    with pytest.raises(InputError, match='Did you mean "parquet"'):
        carew_sql.refresh(small_town(small, more='[[publish]]\nto = "x"\nformat = "parket"'))


def test_postgres_holds_every_table_as_it_is(odd, demo_folder, postgres, postgres_server):
    for database in (demo_folder / "carew.duckdb", odd):
        publish(database, Target(to=postgres_server))
        for name in stored(database, "select distinct table_name from meta.dictionary")[0]:
            ours = stored(database, f"from mart.{name}")
            query = f"select {', '.join(ours.column_names)} from mart.{name} order by ctid"
            assert sorted(map(repr, postgres.execute(query))) == sorted(
                repr(tuple(row.values())) for row in ours.to_pylist()
            )
    assert postgres.execute("select count(*) from mart.programme").fetchall() == [(0,)]
    comment = postgres.execute("select col_description('mart.pipes'::regclass, 1)").fetchall()
    assert comment == [("The utility's id of the pipe.",)]


def test_postgres_keeps_grants_and_views(small, postgres, postgres_server):
    more = f'[[publish]]\nto = "{postgres_server}"'
    carew_sql.refresh(small_town(small, 2019, more))
    postgres.execute("grant select on mart.failures to public")
    postgres.execute("create view counted as select count(failed_on) from mart.failures")
    carew_sql.refresh(small_town(small, 2020, more))
    query = "select *, has_table_privilege('public', 'mart.failures', 'select') from counted"
    assert postgres.execute(query).fetchall() == [(44, True)]


@pytest.mark.parametrize("fails", [False, True])
def test_a_dashboard_never_sees_half_a_mart(
    odd, demo_folder, postgres, postgres_server, monkeypatch, fails
):
    publish(demo_folder / "carew.duckdb", Target(to=postgres_server))
    query = "select (select count(*) from mart.failures), (select count(*) from mart.pipes)"
    postgres.execute("set statement_timeout = '10s'")
    before, seen, fill = postgres.execute(query).fetchone(), set(), server._fill

    def watched(connection, mart, name, table):
        fill(connection, mart, name, table)
        seen.add(postgres.execute(query).fetchone())
        if fails and name == "pipes":
            connection.execute("select 1 / 0")

    monkeypatch.setattr(server, "_fill", watched)
    if fails:
        with pytest.raises(InputError, match="division by zero"):
            publish(odd, Target(to=postgres_server))
    else:
        publish(odd, Target(to=postgres_server))
    assert seen == {before}
    assert postgres.execute(query).fetchone() == (before if fails else (40, 40))


def test_a_table_of_the_users_in_postgres_is_left_alone(odd, postgres, postgres_server):
    postgres.execute("create table pipes as select 7")
    with pytest.raises(InputError, match="already has pipes"):
        publish(odd, Target(to=postgres_server, schema="public"))
    assert postgres.execute("table pipes").fetchall() == [(7,)]


def test_sqlalchemy_and_psql_read_the_published_mart(odd, postgres, postgres_server):
    publish(odd, Target(to=postgres_server))
    expected = pytest.approx(list(stored(odd, TOTAL).to_pylist()[0].values()))
    engine = sqlalchemy.create_engine(postgres_server.replace("://", "+psycopg://"))
    with engine.connect() as connection:
        assert list(connection.exec_driver_sql(TOTAL).one()) == expected
    engine.dispose()
    printed = subprocess.check_output(["psql", "-XAt", "-c", TOTAL, postgres_server], text=True)
    assert [float(number) for number in printed.split("|")] == expected


def test_a_sheet_of_the_users_stops_it_and_the_files_rights_stay(odd, tmp_path):
    path = Path(publish(odd, Target(to="mart.xlsx"), tmp_path))
    path.chmod(0o640)
    publish(odd, Target(to="mart.xlsx"), tmp_path)
    assert path.stat().st_mode & 0o777 == 0o640
    book = openpyxl.load_workbook(path)
    book.create_sheet("my notes")
    book.save(path)
    with pytest.raises(InputError, match="holds my notes"):
        publish(odd, Target(to="mart.xlsx"), tmp_path)


def test_a_geopackage_keeps_its_styles_and_is_not_replaced_while_edited(odd, tmp_path):
    target = Target(to="mart.gpkg")
    path = publish(odd, target, tmp_path)
    pyogrio.write_arrow(pa.table({"styleName": ["red"]}), path, "layer_styles", append=True)
    with closing(sqlite3.connect(path)) as editor:
        editor.executescript(
            "pragma journal_mode = wal; update layer_styles set styleName = 'blue'"
        )
        with pytest.raises(InputError, match="open for editing"):
            publish(odd, target, tmp_path)
    publish(odd, target, tmp_path)
    assert pyogrio.read_arrow(path, "layer_styles")[1].to_pylist() == [{"styleName": "blue"}]


def test_a_mapped_column_does_not_take_a_results_place_in_the_layer(small):
    config = small_town(small, more='[[publish]]\nto = "mart.gpkg"')
    config.write_text(
        config.read_text().replace("[failures]\n", "risk_rank = 'laid'\n[failures]\n")
    )
    carew_sql.refresh(config)
    layer = pyogrio.read_arrow(small / "mart.gpkg", "pipes")[1].to_pydict()
    assert (min(layer["risk_rank"]), min(layer["risk_rank_mapped"])) == (1, 1930)


def test_one_targets_fault_leaves_no_other_stale(small):
    (small / "a.xlsx").write_text("mine")
    (small / ".b.html.publishing").mkdir()  # as a killed run leaves it
    with pytest.raises(InputError, match="published to 1 of 2"):
        carew_sql.refresh(
            small_town(small, more='[[publish]]\nto="a.xlsx"\n[[publish]]\nto="b.html"')
        )
    assert [path.name for path in small.glob("*b.html*")] == ["b.html"]


KEY = (
    "alter table mart.pipes add primary key (pipe_id); "
    "create table kept (id text references mart.pipes {}); insert into kept values ('007')"
)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("alter table mart.overview rename to kept; alter table mart.kept set schema public", None),
        (KEY.format("deferrable"), None),
        (KEY.format("on delete cascade"), "foreign key kept_id_fkey"),
        (
            "alter table mart.overview add mine int default 1; create view kept as select mine "
            "from mart.overview where mine = 1",
            "your column mine",
        ),
        (
            "alter table mart.overview alter pipe_count type text; create view kept "
            "as select pipe_count from mart.overview",
            "Drop the view",
        ),
    ],
)
def test_postgres_loses_nothing_of_the_users(odd, postgres, postgres_server, change, message):
    publish(odd, Target(to=postgres_server))
    postgres.execute("alter table mart.models rename to approved")
    postgres.execute(change)
    with pytest.raises(InputError, match=message) if message else nullcontext():
        publish(odd, Target(to=postgres_server))
    assert postgres.execute("select count(*) from kept, mart.approved").fetchall() == [(1,)]
