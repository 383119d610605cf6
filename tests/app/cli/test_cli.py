import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from carew_sql.cli import main


@pytest.fixture
def carew(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["carew", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code, *capsys.readouterr()

    return run


@pytest.mark.slow
def test_demo_refreshes_and_summarises(carew, tmp_path):
    status, out, err = carew("demo", tmp_path / "town")
    assert status == 0
    assert "Loading and cleaning" in err
    for expected in ("set aside", "past_failures", "rank", "synthetic"):
        assert expected in out


def test_version_is_the_projects(carew):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    status, out, _ = carew("--version")
    assert (status, out.split(",")[0]) == (0, f"carew-sql {project['version']}")


def test_demo_never_overwrites_a_users_file(carew, tmp_path):
    (tmp_path / "carew.toml").write_text("mine")
    status, _, err = carew("demo", tmp_path)
    assert (status, (tmp_path / "carew.toml").read_text()) == (2, "mine")
    assert "is not the demo's" in err


def test_check_reports_and_stores_nothing(carew, demo_copy):
    (demo_copy / "carew.duckdb").unlink()
    status, out, _ = carew("check", demo_copy / "carew.toml")
    assert status == 0
    assert "unknown_pipe" in out
    assert not (demo_copy / "carew.duckdb").exists()


def test_sql_formats(carew, demo_folder, tmp_path):
    database = demo_folder / "carew.duckdb"
    query = "select '[red]é' a, '=1+1' b, -1.5 c, date '2020-01-02' d, 'nan'::double e"
    assert "[red]é" in carew("sql", database, query)[1]
    assert carew("sql", database, query, "--format", "csv")[1] == (
        "a,b,c,d,e\n[red]é,'=1+1,-1.5,2020-01-02,nan\n"
    )
    (tmp_path / "q.sql").write_text(f"create temp table t as {query}; from t;", encoding="utf-8")
    assert json.loads(carew("sql", database, "-f", tmp_path / "q.sql", "--format", "json")[1]) == [
        {"a": "[red]é", "b": "=1+1", "c": -1.5, "d": "2020-01-02", "e": None}
    ]


def test_sql_is_read_only_unless_asked(carew, demo_copy):
    command = ("sql", demo_copy / "carew.duckdb", "create table m as from fit_nhpp()")
    status, _, err = carew(*command)
    assert status == 2
    assert "--write" in err
    assert carew(*command, "--write")[0] == 0
    assert "shape" in carew(*command[:2], "from coefficients('m')")[1]


def test_the_prompt_goes_on_after_a_mistake(carew, demo_folder, monkeypatch):
    lines = iter(["from nowhere;", "select 6 *", "7;", ".quit"])
    monkeypatch.setattr("builtins.input", lambda prompt: next(lines))
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    status, out, err = carew("sql", demo_folder / "carew.duckdb")
    assert (status, "42" in out, "nowhere" in err) == (0, True, True)


@pytest.mark.parametrize(
    "arguments", [("refresh", "none.toml"), ("sql", "none.duckdb", "select 1")]
)
def test_a_mistake_exits_with_2_and_one_line(arguments, tmp_path):
    command = [sys.executable, "-m", "carew_sql", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert list(tmp_path.iterdir()) == []


def test_the_wheel_holds_two_packages_and_runs_alone(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, check=True, capture_output=True, cwd=Path(__file__).parents[3])
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert {p.name for p in (tmp_path / "site").iterdir() if "dist-info" not in p.name} == {
        "carew_sql",
        "carew_udfs",
    }
    script = (
        "import carew_sql.engine.resources as r; print(r.resource('sql'), r.resource('fixtures'));"
        "import carew_sql; carew_sql.connect().sql('from carew_functions()').fetchall()"
    )
    found = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path / "site", text=True
    )
    assert found.count(str(tmp_path / "site" / "carew_sql")) == 2


def test_a_script_prints_each_result_and_a_slip_gets_a_hint(carew, small):
    database = small / "carew.duckdb"
    out = carew("sql", database, "select 'a;b' as one; -- so;\n select 2 as two; -- end")[1]
    assert out.split()[::3] == ["one", "two"]
    assert "from fit_leyp()" in carew("sql", database, "from forecast('leyp')")[2]
    assert "Give its config" in carew("refresh", database)[2]


def test_json_tells_of_success_and_of_failure(carew, small):
    status, out, _ = carew("refresh", small, "--json")
    assert (status, json.loads(out)["forecast"]["pipe_count"]) == (0, 40)
    (small / "breaks.csv").unlink()
    status, out, _ = carew("refresh", small, "--json")
    assert (status, json.loads(out)["outcome"]) == (2, "failed")


def test_report_and_publish_write_where_they_are_told(carew, small):
    database = small / "carew.duckdb"
    assert carew("report", database)[0] == 0
    assert carew("publish", database, small / "out", "--format", "csv")[0] == 0
    assert (small / "report.html").exists() and (small / "out" / "pipes.csv").exists()
    assert carew("report", database, "-o", small / "r.pdf")[0] == 2
