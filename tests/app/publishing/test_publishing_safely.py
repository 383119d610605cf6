"""Publishing loses nothing of the user's, and recovers from whatever stopped it before."""

import os
import signal
import sqlite3
import subprocess
import sys
import tempfile
import threading
from contextlib import closing

import openpyxl
import pyarrow as pa
import pyogrio
import pytest
from carew_udfs.errors import OutsideError
from openpyxl.comments import Comment
from projects import small_town

import carew_sql
from carew_sql import InputError
from carew_sql.config.sections import Target
from carew_sql.engine import replacing
from carew_sql.engine.locks import temporary_folder
from carew_sql.publishing import publish, workbook

GEOPACKAGE, WORKBOOK, FOLDER = (
    Target(to="m.gpkg"),
    Target(to="m.xlsx"),
    Target(to="out", format="csv"),
)


@pytest.fixture
def database(small_folder):
    return small_folder / "carew.duckdb"


def run_in(path, script):
    with closing(sqlite3.connect(path)) as file, file:
        *first, last = script.split(";;")
        file.executescript(";".join(first))
        return file.execute(last).fetchall()


@pytest.mark.parametrize("folder", ["plain", "it's #1; odd!"])
def test_all_that_a_user_keeps_in_a_geopackage_stays(database, tmp_path, folder):
    path = publish(database, GEOPACKAGE, tmp_path)
    pyogrio.write_arrow(
        pa.table({"name": ["north"]}), path, "districts", layer_metadata={"by": "us"}
    )
    theirs = """select name from sqlite_master where name like 'my%'
        union all select name from districts union all select title from gpkg_data_columns
        union all select count(*) from my_view"""
    before = run_in(
        path,
        f"""create table my_projects (name); create view my_view as select * from failures;
        create index my_index on pipes (pipe_id);
        create table gpkg_data_columns (table_name, column_name, name, title, description,
            mime_type, constraint_name, primary key (table_name, column_name));
        insert into gpkg_data_columns (table_name, column_name, title)
        values ('pipes', 'x', 'East');
        delete from failures where year > 2010;; {theirs}""",
    )
    (tmp_path / folder).mkdir()
    os.rename(path, tmp_path / folder / "m.gpkg")  # noqa: PTH104
    after = run_in(publish(database, GEOPACKAGE, tmp_path / folder), theirs)
    assert (sorted(after[:-1]), before[-1], after[-1]) == (sorted(before[:-1]), (4,), (40,))


def test_a_geopackage_loses_the_tables_that_the_mart_has_lost(database, demo_folder, tmp_path):
    publish(demo_folder / "carew.duckdb", GEOPACKAGE, tmp_path)
    layers = set(pyogrio.list_layers(publish(database, GEOPACKAGE, tmp_path))[:, 0])
    assert layers == set(
        pyogrio.list_layers(publish(database, Target(to="new.gpkg"), tmp_path))[:, 0]
    )


def test_a_foreign_key_to_one_of_our_layers_is_named(database, tmp_path):
    run_in(publish(database, GEOPACKAGE, tmp_path), "create table digs (pipe references pipes)")
    with pytest.raises(InputError, match="table digs has a foreign key to pipes"):
        publish(database, GEOPACKAGE, tmp_path)


def edited_workbook(edit):
    def change(path):
        book = openpyxl.load_workbook(path)
        edit(book)
        book.save(path)

    return change


def add_csv_column(folder):
    lines = (folder / "pipes.csv").read_text("utf-8").splitlines()
    (folder / "pipes.csv").write_text("".join(f"{line},note\n" for line in lines), "utf-8")


@pytest.mark.parametrize(
    ("target", "change", "named"),
    [
        (GEOPACKAGE, lambda path: run_in(path, "alter table pipes add note"), '"note" in pipes'),
        (WORKBOOK, edited_workbook(lambda book: book.create_sheet("pipes 2025")), "pipes 2025"),
        (WORKBOOK, edited_workbook(lambda book: book.create_sheet("programme")), "programme"),
        (WORKBOOK, edited_workbook(lambda book: book["pipes"].cell(5, 30, "dig")), "cells beside"),
        (
            WORKBOOK,
            edited_workbook(
                lambda book: setattr(book["pipes"]["A2"], "comment", Comment("dig", ""))
            ),
            "a comment",
        ),
        (WORKBOOK, edited_workbook(lambda book: book["overview"].cell(9, 1, "dig")), "cells below"),
        (
            WORKBOOK,
            edited_workbook(lambda book: book["pipes"].cell(42, 4, "=SUM(D2:D41)")),
            "a formula",
        ),
        (FOLDER, add_csv_column, '"note" in pipes'),
    ],
)
def test_what_cannot_be_kept_stops_it(database, tmp_path, target, change, named):
    publish(database, target, tmp_path)
    change(tmp_path / target.to)
    with pytest.raises(InputError, match=f"{named}.*left alone"):
        publish(database, target, tmp_path)


def test_a_users_file_named_like_a_table_that_we_never_wrote_stays(database, demo_folder, tmp_path):
    publish(database, FOLDER, tmp_path)
    (tmp_path / "out" / "programme.csv").write_text("mine")
    publish(database, FOLDER, tmp_path)
    with pytest.raises(InputError, match="holds programme"):
        publish(demo_folder / "carew.duckdb", FOLDER, tmp_path)
    assert (tmp_path / "out" / "programme.csv").read_text() == "mine"


@pytest.mark.parametrize("files_placed", [0, 1, 2, 9])
def test_a_folder_that_was_left_half_written_blocks_no_later_publish(
    database, demo_folder, tmp_path, monkeypatch, files_placed
):
    replace_file, placed = replacing.replace_file, []

    def dying(*arguments):
        if len(placed) == files_placed:
            raise OSError(28, "No space left on device")
        placed.append(replace_file(*arguments))

    target = Target(to="out", format="parquet")
    for source in (demo_folder / "carew.duckdb", database):
        with monkeypatch.context() as patch, pytest.raises(OutsideError, match="No space left"):
            patch.setattr(replacing, "replace_file", dying)
            placed.clear()
            publish(source, target, tmp_path)
        publish(source, target, tmp_path)
    publish(database, target, tmp_path / "fresh")
    assert sorted(os.listdir(tmp_path / "out")) == sorted(os.listdir(tmp_path / "fresh" / "out"))  # noqa: PTH208


def test_a_second_publish_waits_for_the_first(database, tmp_path, monkeypatch):
    write, events = workbook.write, []
    second = threading.Thread(target=publish, args=(database, WORKBOOK, tmp_path))

    def watched(*arguments):
        events.append("start")
        if len(events) == 1:
            second.start()
            second.join(1)
        write(*arguments)
        events.append("end")

    monkeypatch.setattr(workbook, "write", watched)
    publish(database, WORKBOOK, tmp_path)
    second.join()
    assert events == ["start", "end"] * 2
    assert [path.name for path in tmp_path.iterdir()] == ["m.xlsx"]
    assert openpyxl.load_workbook(tmp_path / "m.xlsx")["pipes"].max_row == 41


@pytest.mark.slow
@pytest.mark.parametrize("name", ["m.xlsx", "m.gpkg"])
@pytest.mark.parametrize("end", ["SIGTERM", "SIGKILL", "a full disk"])
def test_a_publish_that_ends_early_leaves_no_litter(database, tmp_path, name, end):
    (temporary := tmp_path / "tmp").mkdir()
    first = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))"
        if end == "a full disk"
        else "import os, signal; from carew_sql.publishing.mart import Mart; table = Mart.table\n"
        f"Mart.table = lambda *own: os.kill(os.getpid(), signal.{end}) "
        "if own[1] == 'overview' else table(*own)"
    )
    script = f"{first}\nfrom carew_sql.cli import main\nmain()"
    done = subprocess.run(
        [sys.executable, "-c", script, "publish", database, tmp_path / "to" / name],
        env=os.environ | {"TMPDIR": str(temporary)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == (1 if end == "a full disk" else -getattr(signal, end))
    assert "Traceback" not in done.stderr
    if end == "SIGKILL":
        os.remove(publish(database, Target(to=name), tmp_path / "to"))  # noqa: PTH107
    assert [path for path in tmp_path.rglob("*") if path.name not in ("tmp", "to")] == []


def test_a_dead_runs_temporary_folder_is_cleared_and_a_live_ones_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "carew-work-dead" / "files").mkdir(parents=True)
    (tmp_path / "carew-work-dead" / "lock").touch()
    with temporary_folder() as live, temporary_folder() as other:
        assert set(tmp_path.iterdir()) == {live.parent, other.parent}
    assert list(tmp_path.iterdir()) == []


def test_a_fault_of_ours_in_one_target_leaves_no_other_stale(small, monkeypatch):
    monkeypatch.setattr(workbook, "write", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        carew_sql.refresh(
            small_town(small, more='[[publish]]\nto="a.xlsx"\n[[publish]]\nto="b.html"')
        )
    assert (small / "b.html").exists()


def test_a_point_among_the_lines_makes_a_layer_of_any_shapes(small):
    config, pipes = small_town(small, more='[[publish]]\nto = "m.gpkg"'), small / "pipes.csv"
    line = "LINESTRING (540000 4810000, 540100 4810000)"
    pipes.write_text(pipes.read_text().replace(line, "POINT (540000 4810000)"))
    carew_sql.refresh(config)
    about = pyogrio.read_info(small / "m.gpkg", "pipes")
    assert (about["geometry_type"], about["features"], about["crs"]) == (
        "Unknown",
        40,
        "EPSG:26917",
    )


def test_postgres_keeps_the_rows_of_an_inheriting_table(database, postgres, postgres_server):
    publish(database, Target(to=postgres_server))
    postgres.execute("create table archive () inherits (mart.overview)")
    postgres.execute("insert into archive table only mart.overview")
    publish(database, Target(to=postgres_server))
    postgres.execute("alter table mart.overview alter pipe_count type text")
    with pytest.raises(InputError, match="no inherit"):
        publish(database, Target(to=postgres_server))
    assert postgres.execute("select pipe_count from archive").fetchall() == [("40",)]
