"""BI drivers bundle DuckDB 1.4, and have none of our Python."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import carew_sql

CLIENT = Path(sys.prefix) / "duckdb-1.4"  # `make test` installs it
COUNTS = """
import duckdb, json, sys
con, counts = duckdb.connect(sys.argv[1], read_only=True), {}
for _, schema, name, *_ in con.sql("show all tables").fetchall():
    query = f"select count(row::varchar) from {schema}.{name} as row"
    counts[f"{schema}.{name}"] = con.sql(query).fetchall()[0][0]
print(json.dumps([duckdb.__version__, counts]))
"""


def read_with(folder, *options, **environment):
    command = [sys.executable, *options, "-c", COUNTS, folder / "carew.duckdb"]
    return json.loads(subprocess.check_output(command, env=os.environ | environment))


@pytest.mark.parametrize("town", ["demo_folder", "small"])
def test_duckdb_1_4_reads_every_table_and_view(town, request):
    if not CLIENT.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"DuckDB 1.4 is not in {CLIENT}")
    folder = request.getfixturevalue(town)
    if town == "small":  # a file that a second refresh has rewritten
        carew_sql.refresh(folder)
    version, counts = read_with(folder, "-S", PYTHONPATH=str(CLIENT))
    assert version.startswith("1.4.")
    assert counts == read_with(folder)[1]
    assert counts["main.inter_arrivals"] > counts["mart.pipe_forecasts"] > 0
