"""PHM against pandas and lifelines, and Poisson against pandas and statsmodels, on one town.

python benchmarks/peers.py [PIPES]

Both sides start from the same two tables, format them, fit the same model with standard errors, and
must agree on a coefficient. The peers' tables are already in memory when their clock starts.
"""

import sys
import tempfile
import time
from pathlib import Path

import duckdb
import numpy as np
from synthetic import WINDOW, machine, measured, report, write_town

FIRST, END = np.datetime64("2000-01-01"), np.datetime64("2020-01-01")
OURS = {
    "phm": f"fit_phm(covariates := ['log_length', 'diameter_mm'], {WINDOW})",
    "poisson": f"fit_poisson(covariates := ['material', 'diameter_mm', 'age_years'], {WINDOW})",
}


def ours(database: str, model: str) -> None:
    import carew_sql

    con = carew_sql.connect(database, read_only=True)
    con.execute(f"with p as (from pipes limit 2000) from fit_nhpp('p', {WINDOW})").fetchall()
    started = time.perf_counter()
    [(estimate,)] = con.sql(f"""
        with m as (from {OURS[model]}) select estimate from coefficients('m')
        where term = 'diameter_mm' and stratum in ('all', 'CI, later failures')""").fetchall()
    report(started, estimate=estimate)


def tables(database: str):
    with duckdb.connect(database, read_only=True) as con:
        return con.table("pipes").df(), con.table("failures").df()


def with_lifelines(database: str) -> None:
    import pandas as pd
    from lifelines import WeibullAFTFitter

    pipes, failures = tables(database)
    started = time.perf_counter()
    noons = failures.assign(end=failures.failed_on + pd.Timedelta(hours=12), failed=True)
    noons["end"] += pd.to_timedelta(noons.groupby(["pipe_id", "failed_on"]).cumcount() * 6, "h")
    censored = pipes[["pipe_id"]].assign(end=END, failed=False)
    waits = pd.concat([noons[["pipe_id", "end", "failed"]], censored]).merge(pipes)
    waits = waits.sort_values(["pipe_id", "end"])
    by_pipe = waits.groupby("pipe_id", sort=False)
    start = by_pipe.end.shift().fillna(waits.installed_on.clip(lower=pd.Timestamp(FIRST)))
    year = pd.Timedelta(days=365.25)
    waits = waits.assign(
        wait=((waits.end - start) / year).clip(lower=1e-4),
        log_rank=np.log(by_pipe.cumcount() + 1),
        log_age=np.log(((start - waits.installed_on) / year).clip(lower=1)),
        log_length=np.log(waits.length_m),
    )
    fits = {}
    for (material, is_later), part in waits.groupby(["material", waits.log_rank > 0]):
        columns = ["wait", "failed", "log_length", "diameter_mm", "log_age"]
        columns += ["log_rank"] if is_later else []
        fits[material, is_later] = WeibullAFTFitter().fit(part[columns], "wait", "failed")
    report(started, estimate=fits["CI", True].params_["lambda_", "diameter_mm"])


def with_statsmodels(database: str) -> None:
    import pandas as pd
    import statsmodels.api as sm

    pipes, failures = tables(database)
    started = time.perf_counter()
    failures["pipe"] = pd.Index(pipes.pipe_id).get_indexer(failures.pipe_id)
    counts = failures.groupby(["pipe", failures.failed_on.dt.year.rename("year")]).size()
    static = pd.get_dummies(pipes.drop(columns="pipe_id"), drop_first=True).rename_axis("pipe")
    years = pd.DataFrame({"year": range(2000, 2020)})
    years["start"], years["end"] = (pd.to_datetime(years.year + n, format="%Y") for n in (0, 1))
    rows = static.reset_index().merge(years, how="cross").query("installed_on < end")
    days = (rows.end - np.maximum(rows.start, rows.installed_on)).dt.days
    exposure = days / 365.25 * rows.length_m / 1000
    observed = rows[["pipe", "year"]].join(counts.rename("n"), on=["pipe", "year"]).n.fillna(0)
    rows = rows.assign(const=1, age=rows.year - rows.installed_on.dt.year)
    matrix = rows[["const", "material_DI", "material_PVC", "diameter_mm", "age"]].astype(float)
    fit = sm.GLM(observed, matrix, sm.families.Poisson(), exposure=exposure).fit()
    report(started, estimate=fit.params["diameter_mm"], error=fit.bse["diameter_mm"])


def main(count: int) -> None:
    print(f"{machine()}, {count:,} pipes")
    print("| model | peer | peer's time | ours | ratio | peer's memory | ours |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "town.duckdb"
        measured(__file__, "--write", path, count)
        for model, peer in (("phm", "lifelines"), ("poisson", "statsmodels")):
            own, other = measured(__file__, "--ours", path, model), measured(__file__, peer, path)
            assert abs(own["estimate"] / other["estimate"] - 1) < 0.01, (own, other)
            print(
                f"| {model} | pandas, {peer} | {other['seconds']:.1f} s | {own['seconds']:.1f} s "
                f"| {other['seconds'] / own['seconds']:.1f}× | {other['gigabytes']:.1f} GB "
                f"| {own['gigabytes']:.1f} GB |",
                flush=True,
            )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--write", path, size]:
            write_town(Path(path), int(size))
            report(0)
        case ["--ours", database, model]:
            ours(database, model)
        case ["lifelines", database]:
            with_lifelines(database)
        case ["statsmodels", database]:
            with_statsmodels(database)
        case arguments:
            main(int(arguments[0]) if arguments else 1_000_000)
