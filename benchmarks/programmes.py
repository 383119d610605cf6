"""What a programme would really have bought, and how long one takes to choose.

python benchmarks/programmes.py kitchener [FOLDER]    chosen with data to 2016, scored on 2017-21
python benchmarks/programmes.py million               a synthetic town of a million pipes
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import MAINS_AND_BREAKS, ROADS_AND_WEATHER, ROOT, UNMATCHED, show
from synthetic import WINDOW, machine, measured, report, write_town

import carew_sql
from carew_sql.config.reading import read_config
from carew_sql.loading.cleaning import load_and_clean

BUDGET = 7_000_000  # on the default costs, about 1 % of Kitchener's length a year
POLICIES = ("optimal", "highest_rate_first", "most_failures_first", "oldest_first", "random")
# A pipe is taken as done at the start of its year, and as spared that share of its later failures.
AVOIDED = """
    select pipe_id, any_value(length_m) / 1000 as km, any_value(reduction) * count(failed_on)
        as avoided,
        any_value(failures_avoided_per_year * (2022 - year)) as forecast
    from programme(
        $budget, forecasts := 'f', failures := 'failures', policy := $policy
    )
    join (select distinct method, failure_reduction as reduction
        from default_methods()) using (method)
    left join (select pipe_id as failed_id, failed_on from failures) on pipe_id = failed_id
        and year(failed_on) >= year
    group by pipe_id"""


def kitchener(data: Path, folder: Path) -> None:
    config = folder / "carew.toml"
    ends = 'from_x = "STARTX", from_y = "STARTY", to_x = "ENDX", to_y = "ENDY", street ='
    config.write_text(
        (MAINS_AND_BREAKS + ROADS_AND_WEATHER.replace("street =", ends)).format(
            folder=data.resolve()
        )
    )
    con = carew_sql.register(load_and_clean(read_config(config), folder).connection)
    con.execute(f"""
        create table m as from fit_auto(records_to := 2016, {UNMATCHED});
        create table f as from forecast('m')""")
    chosen = {
        policy: con.execute(AVOIDED, {"budget": BUDGET, "policy": policy}).df().set_index("pipe_id")
        for policy in POLICIES
    }
    avoided = pd.DataFrame({policy: rows.avoided for policy, rows in chosen.items()}).fillna(0)
    draws = np.random.default_rng(0).poisson(1, (2000, len(avoided))) @ avoided.to_numpy()
    low, high = np.quantile(draws[:, :1] - draws, [0.025, 0.975], axis=0)
    totals = pd.DataFrame({policy: rows.sum() for policy, rows in chosen.items()}).T
    [(kept, gap)] = con.sql(f"""
        select sum(failures_avoided_per_year) / (
            select sum(failures_avoided_per_year)
            from programme({BUDGET}, forecasts := 'f', min_project_m := 0, project_cost := 0)
        ), max(optimality_gap)
        from programme({BUDGET}, forecasts := 'f')""").fetchall()
    print(f"Projects keep {kept:.1%} of a choice by pipe with no fixed costs; gap {gap:.2%}")
    [(count,)] = con.sql("select count(*) from failures where year(failed_on) > 2016").fetchall()
    show(f"{BUDGET:,} a year; {count} failures in all", totals.assign(lead_low=low, lead_high=high))


def write_million(path: Path) -> None:
    """The pipes lie in random order on a square grid of blocks, which is the hard case: a bad pipe
    tells nothing of its neighbours."""
    write_town(path, 1_000_000)
    with carew_sql.connect(path) as con:
        con.execute(f"""
            create table m as from fit_leyp({WINDOW});
            create table f as from forecast('m');
            create table placed as
            with numbered as (
                select *, row_number() over (order by hash(pipe_id)) as n from pipes
            )
            select * exclude (n),
                100 * (n // 2 % 707) as from_x, 100 * (n // 2 // 707) as from_y,
                from_x + 100 * (n % 2) as to_x, from_y + 100 * (1 - n % 2) as to_y
            from numbered""")


def plan_million(path: str, min_project_m: str) -> None:
    con, started = carew_sql.connect(path, read_only=True), time.perf_counter()
    [(pipes, cost, gap)] = con.execute(
        """select count(*), sum(cost), max(optimality_gap)
        from programme(5e8, forecasts := 'f', pipes := 'placed', min_project_m := ?)""",
        [int(min_project_m)],
    ).fetchall()
    report(started, pipes=pipes, cost=cost, gap=gap)


def million(folder: Path) -> None:
    measured(__file__, "--write", path := folder / "town.duckdb")
    for min_project_m in (200, 0):
        found = measured(__file__, "--plan", path, min_project_m)
        print(f"min_project_m {min_project_m}: {found} on {machine()}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case ["kitchener", *data]:
                kitchener(
                    Path(data[0]) if data else ROOT.parent / "shared/data/kitchener", Path(scratch)
                )
            case ["million"]:
                million(Path(scratch))
            case ["--write", path]:
                write_million(Path(path))
                report(time.perf_counter())
            case ["--plan", path, min_project_m]:
                plan_million(path, min_project_m)
            case _:
                sys.exit(__doc__)
