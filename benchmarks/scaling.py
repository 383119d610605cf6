"""Time and peak memory of each model's fit and forecast, through SQL, at two sizes.

python benchmarks/scaling.py [MODEL ...]
"""

import sys
import tempfile
import time
from pathlib import Path

from synthetic import WINDOW, machine, measured, report, write_town

MODELS = ["poisson", "phm", "nhpp", "markov", "mailhot", "iwarp", "leyp"]
SIZES = (100_000, 1_000_000)


def fit_and_forecast(database: str, model: str) -> None:
    import carew_sql

    con = carew_sql.connect(database, read_only=True)
    # The first call imports the numerics, which would flatter the ratio.
    con.execute(f"""
        with p as (from pipes limit 2000), m as (from fit_nhpp('p', {WINDOW}))
        from forecast('m', 1, 'p')""").fetchall()
    started = time.perf_counter()
    con.execute(f"create temp table m as from fit_{model}({WINDOW})")
    fit_seconds = time.perf_counter() - started
    con.execute("create temp table f as from forecast('m')")
    report(started, fit_seconds=fit_seconds)


def main(models: list[str]) -> None:
    print(machine())
    print("| model | 100,000 pipes | 1 million | of which the fit | growth | peak memory |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"town_{size}.duckdb" for size in SIZES]
        for path, size in zip(paths, SIZES, strict=True):
            measured(__file__, "--write", path, size)
        for model in models:
            small, large = (measured(__file__, "--run", path, model) for path in paths)
            print(
                f"| {model} | {small['seconds']:.1f} s | {large['seconds']:.1f} s "
                f"| {large['fit_seconds']:.1f} s | {large['seconds'] / small['seconds']:.1f}× "
                f"| {large['gigabytes']:.1f} GB |",
                flush=True,
            )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--write", path, size]:
            write_town(Path(path), int(size))
            report(0)
        case ["--run", database, model]:
            fit_and_forecast(database, model)
        case models:
            main(models or MODELS)
