"""Failures that have only an address find their pipes."""

import numpy as np
import pandas as pd
import pytest
from conftest import SHARED_DATA
from exports import STREETS, UTM, loaded, matches, town, truth

from carew_sql.loading.values.street_names import Streets, street_key

MAINS, BREAKS = town()
KNOWN = Streets(
    map(
        street_key,
        [
            *STREETS,
            "2nd Ave",
            "N Main St",
            "S Main St",
            "E St",
            "Highway 7",
            "12 Mile Rd",
            "Hauptstraße",
            "Rue de l'Église",
        ],
    )
)
RANGED = {"addresses": {"street": "STREET", "ranges": [["FROM_NO", "TO_NO"]]}}
BY_ADDRESS = {"address": "WHERE", "columns": {"pipe_id": None}}


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("123 MILL ROAD", [("mill rd", 123, None)]),
        ("Unit 4, 12A Mill Rd., Springfield, ON", [("mill rd", 12, None)]),
        ("opposite 12-14 Oak", [("oak st", 14, None)]),
        ("5/345 Oak St", [("oak st", 345, None)]),
        ("120-24 Oak St", [("oak st", 120, None)]),
        ("12 A Oak St", [("oak st", 12, None)]),
        ("12 S Main St", [("s main st", 12, None)]),
        ("12 E St", [("e st", 12, None)]),
        ("345.0 King St W Springfield IL 62704", [("king st w", 345, None)]),
        ("3XX Oak St", [("oak st", 350, None)]),
        ("345 HWY #7", [("hwy 7", 345, None)]),
        ("5, rue de l'Église, 75002 Paris", [("rue de leglise", 5, None)]),
        ("300 block of Oak St", [("oak st", 350, None)]),
        ("7 Saint Marys Crescent", [("st marys cres", 7, None)]),
        ("9 King Street East", [("king st e", 9, None)]),
        ("9 King St", [("king st e", 9, None), ("king st w", 9, None)]),
        ("55 Staton Av", [("station ave", 55, None)]),
        ("Mill Rd at Second Avenue", [("mill rd", None, "2 ave")]),
        ("MILL RD/2ND AVE", [("mill rd", None, "2 ave")]),
        ("Highway 7", [("hwy 7", None, None)]),
        ("40 12 Mile Rd", [("12 mile rd", 40, None)]),
        ("Hauptstr. 12a", [("haupt st", 12, None)]),
        ("5, rue de l’Eglise", [("rue de leglise", 5, None)]),
        ("9 Oak Ave", []),
        ("9 King St N", []),
        ("9 3rd Ave", []),
    ],
)
def test_an_address_is_read(address, expected):
    found = KNOWN.readings(address)
    assert [(own.street, own.house_number, own.cross_street) for own in found] == expected


def test_every_failure_of_a_town_finds_its_pipe_or_is_listed(tmp_path):
    named = BREAKS.merge(MAINS, on="ASSET", how="left")
    numbers = named.FROM_NO + 2 * np.random.default_rng(0).integers(49, size=len(named))
    log = BREAKS.assign(WHERE=numbers.astype(str) + " " + named.STREET.str.upper())
    log.loc[[0, 1], "WHERE"] = ["5 Nowhere Lane", "9001 Oak St"]
    con = loaded(tmp_path, MAINS, log, RANGED, BY_ADDRESS)
    assert matches(con) == truth(BREAKS[2:])
    unmatched = con.sql(
        "select value, detail from data_issues where reason = 'address_not_matched'"
    )
    assert [(value, "not known" in detail) for value, detail in unmatched.fetchall()] == [
        ("5 Nowhere Lane", True),
        ("9001 Oak St", False),
    ]


BLOCK = pd.DataFrame(
    [
        ("stub", 1950, 5, 150, "CI", "Oak St", 2, 40, "LINESTRING (0 0, 5 0)"),
        ("main", 1950, 95, 150, "CI", "Oak St", 2, 40, "LINESTRING (5 0, 100 0)"),
        ("trunk", 1970, 90, 600, "PVC", "Oak St", 2, 40, "LINESTRING (0 5, 90 5)"),
        ("odd side", 1950, 99, 100, "DI", "Oak St", 1, 39, "LINESTRING (0 9, 99 9)"),
        ("renewed", 2015, 97, 150, "PVC", "Oak St", 42, 80, "LINESTRING (103 0, 200 0)"),
        ("left", 1950, 3, 150, "CI", "Oak St", 42, 80, "LINESTRING (100 0, 103 0)"),
        ("elm", 1950, 80, 150, "CI", "Elm St", 1, 9, "LINESTRING (200 0, 200 80)"),
    ],
    columns=[
        "ASSET",
        "INSTALLED",
        "LENGTH_M",
        "DIAMETER",
        "MATERIAL",
        "STREET",
        "FROM_NO",
        "TO_NO",
        "WKT",
    ],
)


def test_where_several_pipes_fit_the_choice_follows_the_stated_rule(tmp_path):
    cases = [
        ("10 Oak St", None, "2010", "main", "matched_by_address_ambiguously"),
        ("10 Oak St", "PVC", "2011", "trunk", "matched_by_address_ambiguously"),
        ("11 Oak St", None, "2012", "odd side", "matched_by_address"),
        ("50 Oak St", "CI", "2013", "renewed", "before_laying"),
        ("90 Oak St", None, "2016", "renewed", "matched_by_address_ambiguously"),
        ("Oak St & Elm St", None, "2017", "renewed", "matched_by_address"),
        ("Elm St & Oak St", None, "2018", "elm", "matched_by_address"),
    ]
    log = pd.DataFrame(cases, columns=["WHERE", "OF", "YEAR", "ASSET", "REASON"])
    pipes = RANGED | {"crs": UTM, "columns": {"geometry_wkt": "WKT"}}
    failures = BY_ADDRESS | {"columns": {"pipe_id": None, "material": "OF"}}
    block = BLOCK.assign(
        WKT=BLOCK.WKT.str.replace(
            r"(\d+) (\d+)",
            lambda at: f"{400_000 + int(at[1])} {5_700_000 + int(at[2])}",
            regex=True,
        )
    )
    con = loaded(tmp_path, block, log.assign(BREAK_DATE=log.YEAR + "-03-04"), pipes, failures)
    found = con.sql("from data_issues where source = 'failures' and source_row is not null").df()
    assert list(zip(found.pipe_id, found.reason, strict=True)) == [case[3:] for case in cases]
    assert "Of the 3 pipes that fit, this is the longest" in found.detail[0]


@pytest.mark.slow
def test_nine_in_ten_of_kitcheners_breaks_find_the_block_that_the_log_gives(tmp_path):
    folder = SHARED_DATA / "kitchener"
    if not folder.is_dir():
        pytest.skip("the Kitchener open data is not at ../shared/data")
    sides = [[f"FROM_{side}_ADDRESS", f"TO_{side}_ADDRESS"] for side in ("LEFT", "RIGHT")]
    roads = {
        "source": str(folder / "Roads.csv"),
        "key": "ROADSEGMENTID",
        "pipes_key": "ROADSEGMENTID",
    }
    columns = {
        "pipe_id": "WATMAINID",
        "installed_on": "INSTALLATION_DATE",
        "block": "ROADSEGMENTID",
    }
    columns |= {"length_m": "Shape__Length", "diameter_mm": "PIPE_SIZE"}
    log = {"source": str(folder / "Water_Main_Breaks.csv"), "address": ["CIVIC_NUMBER", "STREET"]}
    log["columns"] = {"pipe_id": None, "failed_on": "INCIDENT_DATE", "block": "ROADSEGMENTID"}
    con = loaded(
        *(
            tmp_path,
            None,
            None,
            {"source": str(folder / "Water_Mains.csv"), "columns": columns},
            log,
        ),
        lookups={"roads": roads | {"addresses": {"street": "STREET", "ranges": sides}}},
    )
    query = """select count(*), avg((failures.block = pipes.block)::int)
        from failures join pipes using (pipe_id)"""
    [(count, share)] = con.sql(query).fetchall()
    assert count > 1900
    assert share > 0.9
