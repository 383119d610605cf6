"""How well the default forecast does, beside the past-failures rule.

python benchmarks/accuracy.py kitchener [FOLDER]    the city's open data; also times the refresh
python benchmarks/accuracy.py synthetic             towns that fail in different ways
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from synthetic import machine

import carew_sql
from carew_sql.config.reading import read_config
from carew_sql.loading.cleaning import load_and_clean

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "fixtures"))

MAINS_AND_BREAKS = """
[pipes]
source = '{folder}/Water_Mains.csv'
[pipes.columns]
pipe_id = "WATMAINID"
installed_on = "INSTALLATION_DATE"
length_m = "Shape__Length"
diameter_mm = "PIPE_SIZE"
material = "MATERIAL"
[failures]
source = '{folder}/Water_Main_Breaks.csv'
where = "BREAK_TYPE = 'MAIN' and STATUS <> 'CANCELLED'"
columns = {{ pipe_id = "ASSETID", failed_on = "INCIDENT_DATE" }}
"""
ROADS_AND_WEATHER = """
[lookups.roads]
source = '{folder}/Roads.csv'
key = "ROADSEGMENTID"
pipes_key = "ROADSEGMENTID"
failures_key = "ROADSEGMENTID"
columns = {{ x = ["STARTX", "ENDX"], y = ["STARTY", "ENDY"], street = "STREET" }}
[weather]
source = '{folder}/weatherstats_toronto_daily.csv'
columns = {{ observed_on = "date", temperature_c = "avg_temperature" }}
"""
SCORES = """
    model, year(train_to) + 1 as test_from, 100 * top_5_failure_share as top_5,
    100 * top_10_failure_share as top_10, capture_area as area, area_gain_low, area_gain_high,
    predicted_to_observed as ratio,
    observed_failures between failures_p05 and failures_p95 as is_in"""
UNMATCHED = "unmatched := 'unmatched_failures'"


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def kitchener(data: Path, folder: Path) -> None:
    config = folder / "carew.toml"
    for name, text in (("two files", ""), ("with roads and weather", ROADS_AND_WEATHER)):
        config.write_text((MAINS_AND_BREAKS + text).format(folder=data.resolve()))
        started = time.perf_counter()
        database = carew_sql.refresh(config).database
        print(f"refresh, {name}: {time.perf_counter() - started:.1f} s on {machine()}")

    con = carew_sql.connect(database, read_only=True)
    con.execute("create temp view unplaced as select * exclude (x, y, street) from pipes")
    for title, arguments in {
        "placed by roads": f"['auto', 'boosted', 'phm', 'leyp'], {UNMATCHED}",
        "placed by roads, with weather": f"'auto', {UNMATCHED}, weather := 'weather'",
        "placed by roads, without vanished pipes' failures": "'auto'",
        "not placed": "'auto', pipes := 'unplaced'",
    }.items():
        query = f"select {SCORES} from rolling_backtests({arguments}, train_to := [2011, 2016])"
        table = con.sql(query).df().set_index(["model", "test_from"]).sort_index()
        show(title, table)
        show("mean", table.groupby("model")[["top_5", "top_10", "area"]].mean())
    query = f"rolling_backtests('auto', train_to := range(2002, 2017), {UNMATCHED})"
    show(
        "every five years from 2003-07 to 2017-21",
        summary(con.sql(f"select {SCORES} from {query}").df()),
    )
    query = f"backtest_pipes('auto', {UNMATCHED})"
    show("pipes' intervals", con.sql(f"with s as (from {query}) from interval_coverage('s')").df())


def summary(scores: pd.DataFrame, *keys: str) -> pd.DataFrame:
    groups = scores.assign(error=np.log(scores.ratio) ** 2).groupby([*keys, "model"], sort=False)
    means = groups[["top_5", "top_10", "area", "ratio", "error", "is_in"]].mean()
    return means.assign(error=np.sqrt(means.error)).rename(columns={"error": "rms_log_ratio"})


def synthetic(folder: Path) -> None:
    import generate_demo_town
    import towns

    def better_recording(seed: int):
        town = towns.leyp_town(6000, seed)
        lost = np.random.default_rng(seed).random(len(town.failures)) < 0.5
        town.failures = town.failures[~(lost & (town.failures.failed_on < "2009"))]
        return town

    def like_the_demo(seed: int):
        shutil.copy(ROOT / "fixtures/demo_town/carew.toml", folder)
        generate_demo_town.generate(folder, seed)
        cleaned = load_and_clean(read_config(folder / "carew.toml"), folder)
        return carew_sql.register(cleaned.connection), f", {UNMATCHED}, weather := 'weather'"

    def loaded(make, arguments=""):
        return lambda seed: (make(seed).load(carew_sql.connect()), arguments)

    steep = towns.NHPP | {"intercept": -12.6, "shape": 2.5}
    kinds = {
        "constant rates": loaded(lambda seed: towns.poisson_town(6000, seed)),
        "steep ageing": loaded(lambda seed: towns.nhpp_town(6000, seed, steep)),
        "failures breed failures": loaded(lambda seed: towns.leyp_town(6000, seed)),
        "failures come in bursts": loaded(lambda seed: towns.phm_town(6000, seed)),
        "recording improves": loaded(better_recording),
        "3 years, about 40 failures": loaded(
            lambda seed: towns.leyp_town(1100, seed), ", records_from := 2012, records_to := 2019"
        ),
        "bad ground, winters, renewal": like_the_demo,
    }
    tables = []
    for kind, make in kinds.items():
        for seed in range(5):
            con, arguments = make(seed)
            table = con.sql(f"select {SCORES} from backtest('auto' {arguments})").df()
            tables.append(table.query("model != 'age'").assign(kind=kind))
    show("synthetic towns, mean of 5 seeds", summary(pd.concat(tables), "kind"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case ["kitchener", *data]:
                kitchener(
                    Path(data[0]) if data else ROOT.parent / "shared/data/kitchener", Path(scratch)
                )
            case ["synthetic"]:
                synthetic(Path(scratch))
            case _:
                sys.exit(__doc__)
