"""Whatever happens to a refresh, the database is the old one or the new one."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest
from projects import small_town

import carew_sql
from carew_sql import InputError
from carew_sql.engine import replacing
from carew_sql.refreshing import run_refresh

pytestmark = pytest.mark.slow
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows replaces no open file")
LAST_YEAR = "select year(records_to) from mart.overview"
FILES = ["breaks.csv", "carew.duckdb", "carew.toml", "pipes.csv"]


def rows(folder, query):
    with carew_sql.connect(folder / "carew.duckdb", read_only=True) as con:
        return con.sql(query).fetchall()


def refresh_elsewhere(folder, first):
    """In a process of its own, after the statements `first`."""
    script = f"{first}\nfrom carew_sql.cli import main\nmain()"
    command = [sys.executable, "-c", script, "refresh", str(folder)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@contextmanager
def held_open(folder, read_only, statement="select 1"):
    """By another process, which is killed at the end."""
    script = (
        f"import duckdb, sys; con = duckdb.connect(sys.argv[1], read_only={read_only})\n"
        "for line in sys.stdin: print(con.execute(line).fetchall(), flush=True)"
    )
    command = [sys.executable, "-c", script, str(folder / "carew.duckdb")]
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True) as other:

        def ask(query):
            print(query, file=other.stdin, flush=True)
            return other.stdout.readline().strip()

        try:
            ask(statement)
            yield ask
        finally:
            other.kill()


@posix_only
def test_a_reader_does_not_block_it_and_keeps_its_own_view(small):
    with held_open(small, read_only=True) as ask:
        carew_sql.refresh(small_town(small, 2020))
        assert ask(LAST_YEAR) == "[(2019,)]"
    assert rows(small, LAST_YEAR) == [(2020,)]


@posix_only
def test_a_new_connection_sees_the_new_file_while_older_ones_are_open(small):
    readers = []
    for year in (2020, 2021, 2022):
        readers.append(carew_sql.connect(small / "carew.duckdb", read_only=True))
        carew_sql.refresh(small_town(small, year, '[[publish]]\nto = "out"\nformat = "csv"'))
        assert rows(small, LAST_YEAR) == [(year,)]
        assert f"{year}-12-31" in (small / "out" / "overview.csv").read_text(encoding="utf-8")
    assert [con.sql(LAST_YEAR).fetchall() for con in readers] == [[(2019,)], [(2020,)], [(2021,)]]
    assert rows(small, "select count(*) from meta.runs") == [(4,)]


def test_a_writer_stops_it_and_what_a_dead_writer_committed_is_kept(small):
    with (
        held_open(small, read_only=False, statement="create table mine as select 7"),
        pytest.raises(InputError, match=r"is open in .*close it there"),
    ):
        carew_sql.refresh(small)
    assert (small / "carew.duckdb.wal").exists()
    carew_sql.refresh(small)
    assert rows(small, "from mine") == [(7,)]
    assert rows(small, "select outcome from meta.runs")[1:] == [("failed",), ("succeeded",)]


def test_what_a_user_writes_during_the_work_is_kept(small):
    def write_meanwhile(step):
        if step == "Building the mart":
            with duckdb.connect(small / "carew.duckdb") as con:
                con.execute("create table mine as select 7")

    run_refresh(small, write_meanwhile)
    assert rows(small, "from mine") == [(7,)]


def test_a_second_refresh_is_told_to_wait(small):
    refused = []

    def start_another(step):
        if step.startswith(("Loading", "Storing")):
            with pytest.raises(InputError, match="Another refresh") as error:
                carew_sql.refresh(small)
            refused.append(error)

    run_refresh(small_town(small, 2020), start_another)
    assert (len(refused), rows(small, LAST_YEAR)) == (2, [(2020,)])


def test_a_killed_refresh_changes_nothing_and_the_next_tidies_up(small):
    before = (small / "carew.duckdb").read_bytes()
    small_town(small, 2020)
    for moment in ("Journal.write", "Run.record", "atomic_swap.replace_file"):
        died = refresh_elsewhere(
            small,
            "import os; from carew_sql.refreshing import Journal, Run, atomic_swap\n"
            f"{moment} = lambda *given, **named: os._exit(9)",
        )
        assert (died.returncode, (small / "carew.duckdb").read_bytes()) == (9, before)
    carew_sql.refresh(small)
    assert sorted(path.name for path in small.iterdir()) == FILES
    assert rows(small, "select list(outcome order by run_id) from meta.runs") == [
        (["succeeded", "killed", "killed", "succeeded"],)
    ]


@posix_only
@pytest.mark.parametrize("room", [0.5, 1.01], ids=["copying", "storing"])
def test_a_full_disk_changes_nothing(small, room):
    before = (small / "carew.duckdb").read_bytes()
    most = int(room * len(before))
    small_town(small, 2020)
    full = refresh_elsewhere(
        small, f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({most}, {most}))"
    )
    assert full.returncode == 1
    assert "could not be written, and is unchanged" in full.stderr
    assert "Traceback" not in full.stderr
    assert (small / "carew.duckdb").read_bytes() == before
    assert not list(small.rglob("next"))


@pytest.mark.parametrize(("refusals", "year"), [(2, 2020), (99, 2019)])
def test_a_file_that_may_not_be_replaced_is_tried_again(small, monkeypatch, refusals, year):
    tries, replace = [], Path.replace

    def as_on_windows(new, old):
        tries.append(old)
        if len(tries) <= refusals:
            raise PermissionError
        return replace(new, old)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(replacing, "RETRY_SECONDS", (0, 0, 0))
    if year == 2020:
        carew_sql.refresh(small_town(small, 2020))
    else:
        with pytest.raises(InputError, match="while a program has it open, and is unchanged"):
            carew_sql.refresh(small_town(small, 2020))
    assert rows(small, LAST_YEAR) == [(year,)]
    monkeypatch.undo()
    carew_sql.refresh(small)
    outcome = "succeeded" if year == 2020 else "failed"
    assert rows(small, "select outcome from meta.runs where run_id = 2") == [(outcome,)]


@posix_only
def test_the_files_rights_and_a_link_to_it_stay(small):
    (small / "carew.duckdb").rename(small / "real.duckdb")
    (small / "carew.duckdb").symlink_to("real.duckdb")
    (small / "real.duckdb").chmod(0o640)
    carew_sql.refresh(small_town(small, 2020))
    assert (small / "carew.duckdb").is_symlink()
    assert (small / "real.duckdb").stat().st_mode & 0o777 == 0o640
    assert rows(small, LAST_YEAR) == [(2020,)]
