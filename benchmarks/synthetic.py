"""A synthetic town of any size, with 20 years of records, and a way to measure one job on it."""

import json
import os
import platform
import resource
import subprocess
import sys
import time
from pathlib import Path

import duckdb

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

WINDOW = "records_from := 2000, records_to := 2019"


def write_town(path: Path, count: int) -> None:
    """LEYP failures at about 0.15 per km·year, as in a network with old iron."""
    import towns

    town = towns.leyp_town(count, seed=0, truth=towns.LEYP | {"intercept": -7.4})
    with duckdb.connect(path) as con:
        town.load(con)


def measured(script: str, *arguments: object) -> dict:
    """Run `script` in a process of its own, so that its peak memory is its own."""
    done = subprocess.run(
        [sys.executable, script, *map(str, arguments)], stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def report(started: float, **values: object) -> None:
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(json.dumps({"seconds": seconds, "gigabytes": gigabytes, **values}))


def machine() -> str:
    return f"{os.cpu_count()} cores, {platform.machine()}, DuckDB {duckdb.__version__}"
