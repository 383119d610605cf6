"""Kitchener's failures matched by address alone, against the pipes that its log names.

python benchmarks/addresses.py [FOLDER]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from accuracy import MAINS_AND_BREAKS, ROOT, show

import carew_sql

BY_ID = 'columns = {{ pipe_id = "ASSETID", failed_on = "INCIDENT_DATE" }}'
BY_ADDRESS = (
    'address = ["CIVIC_NUMBER", "STREET"]\ncolumns = {{ failed_on = "INCIDENT_DATE" MORE }}'
)
DESCRIBED = ', material = "ASSET_MATERIAL", diameter_mm = "ASSET_SIZE"'
BLOCKS = """
[lookups.roads]
source = '{folder}/Roads.csv'
key = "ROADSEGMENTID"
pipes_key = "ROADSEGMENTID"
[lookups.roads.addresses]
street = "STREET"
ranges = [["FROM_LEFT_ADDRESS", "TO_LEFT_ADDRESS"], ["FROM_RIGHT_ADDRESS", "TO_RIGHT_ADDRESS"]]
cross_streets = ["FROM_STREET", "TO_STREET"]
[forecast]
model = "poisson"
compare = []
"""
# The truth is the block and the pipe that the log gives, which the matching does not see.
RIGHT = """
    with matched as (
        select source_row, pipe_id from failures
        union all
        select source_row, pipe_id from data_issues
        where source = 'failures' and action = 'set_aside'
            and reason not in ('excluded_by_where', 'outside_records')
    )
    select
        count(*) as failures,
        100 * count(found.WATMAINID) / count(*) as matched,
        100 * count_if(found.ROADSEGMENTID = log.ROADSEGMENTID) / count(*) as logged_block,
        100 * count_if(found.ROADSEGMENTID = named.ROADSEGMENTID) / count(named.WATMAINID)
            as named_pipes_block,
        100 * count_if(found.WATMAINID = named.WATMAINID) / count(named.WATMAINID) as named_pipe
    from matched
    join raw.failures as log using (source_row)
    left join raw.pipes as found on matched.pipe_id = found.WATMAINID
    left join raw.pipes as named on log.ASSETID = named.WATMAINID"""
# Every forecast is scored on the failures as the log's own ids place them.
SCORED = """
    with fit as (from fit_auto(records_to := $year)),
    seen as (
        select pipe_id, count(*) as observed from truth.failures
        where year(failed_on) between $year + 1 and $year + 5 group by pipe_id
    ),
    ranked as (
        select
            length_m, expected_failures, coalesce(observed, 0) as observed,
            sum(length_m) over by_rate / sum(length_m) over () as length_share,
            sum(coalesce(observed, 0)) over by_rate / sum(observed) over () as failure_share
        from forecast('fit')
        join pipes using (pipe_id)
        left join seen using (pipe_id)
        where year(installed_on) <= $year
        window by_rate as (order by failure_rate_per_km_year desc, pipe_id)
    )
    select
        $year + 1 as test_from,
        100 * max(failure_share) filter (length_share <= 0.05) as top_5,
        100 * max(failure_share) filter (length_share <= 0.1) as top_10,
        sum(length_m * failure_share) / sum(length_m) as area,
        sum(expected_failures) / sum(observed) as ratio
    from ranked"""


def main(data: Path, scratch: Path) -> None:
    ways = {"by id": BY_ID}
    ways |= {"by address": BY_ADDRESS.replace("MORE", "")}
    ways |= {"by address, material and size": BY_ADDRESS.replace("MORE", DESCRIBED)}
    for number, (name, keys) in enumerate(ways.items()):
        config = scratch / f"town{number}.toml"
        text = f'database = "town{number}.duckdb"{MAINS_AND_BREAKS.replace(BY_ID, keys)}{BLOCKS}'
        config.write_text(text.format(folder=data.resolve()))
        with carew_sql.connect(carew_sql.refresh(config).database, read_only=True) as con:
            if number:
                con.execute(f"attach '{scratch / 'town0.duckdb'}' as truth (read_only)")
                show(f"{name}: per cent right", con.sql(RIGHT).df())
            query = SCORED if number else SCORED.replace("truth.", "")
            scores = pd.concat(con.execute(query, {"year": year}).df() for year in (2011, 2016))
        show(f"{name}: backtests, and their mean", pd.concat([scores, scores.mean().to_frame().T]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(*sys.argv[1:2] or [ROOT.parent, "shared/data/kitchener"]), Path(folder))
