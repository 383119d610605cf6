"""Input files that EPANET would misread, reject or fill in: what is read, and what is said."""

import re

import duckdb
import pytest
from networks import load, loop, public
from towns import one

import carew_sql

SAVED = loop().replace("[JUNCTIONS]", "[JUNCTIONS]\n;ID Elev Demand")


def ids(con, kind):
    return [name for (name,) in con.sql(f"select {kind}_id from network_{kind}s()").fetchall()]


def notes(con):
    return one(con, "from network")["notes"]


@pytest.mark.parametrize(
    ("typed", "name", "encoding"),
    [
        ("File", "File", "utf-8"),
        ('"Mill Lane 4"', "Mill Lane 4", "utf-8"),
        ('"plain"', "plain", "utf-8"),
        ('"[old] main"', "[old] main", "utf-8"),
        ("Δεξαμενή_Αγίου_Νικολάου_2", "Δεξαμενή_Αγίου_Νικολάου_2", "cp1253"),
        ("é" * 31, "é" * 31, "cp1252"),
        ("配水池" * 5, "配水池" * 5, "shift_jis"),
        ("nan", "nan", "utf-8"),
    ],
)
def test_an_odd_id_names_a_node_a_link_and_a_pattern(con, tmp_path, typed, name, encoding):
    pipes = f"shut A D 100 200 120 0 Closed ;{'x' * 60}\n{typed} D {typed} 100 200 120"
    text = loop(f"{typed} 0 5 {typed}", pipes=pipes, more=f"[PATTERNS]\n{typed} 2")
    (tmp_path / "m.inp").write_bytes(text.encode(encoding))
    con.execute(f"create table network as from read_epanet('{tmp_path}/m.inp', '{encoding}')")
    assert name in ids(con, "node")
    assert one(con, f"from link_criticality(links := '{name}')")["hci"] == pytest.approx(0.5)
    assert (one(con, "from network")["inp"], notes(con)) == (text, None)


def test_long_lines_are_read_whole(con, tmp_path):
    title = "[TITLE]\n" + "A title [draft] " * 200
    factors = " ".join(f"{1 + hour / 1000:.6f}" for hour in range(168))
    more = f"PATTERN week\n[PATTERNS]\nweek {factors}\n[TIMES]\nDURATION 167"
    load(con, tmp_path, title + loop("E 0 0 ;" + "F 1 1 " * 400, pipes="DE D E 9 99 99", more=more))
    assert ids(con, "node") == [*"ABCDER"]
    row = one(con, "from snapshot_nodes() where node_id = 'A'")
    assert (row["at_hour"], row["demand_lps"]) == pytest.approx((167, 1.167))
    assert 'line 22, "week 1.000000' in notes(con)


def test_the_files_that_a_model_names_are_left_alone(con, tmp_path):
    more = f"Hydr use {tmp_path}/saved.hyd\n[REPORT]\nFILE {tmp_path}/other.rpt"
    load(con, tmp_path, loop(more=more)).sql("from link_criticality()").fetchall()
    assert [path.name for path in tmp_path.iterdir()] == ["model.inp"]


REFUSALS = [
    (loop("E NaN 0"), 'line 7, "E NaN 0": NaN is not a number'),
    (loop().replace("R 60", "R inf"), "line 9.*inf is not a number"),
    (loop(cd="1e999"), "line 15.*1e999 is not a number"),
    (loop(more="[PATTERNS]\nday 1 -nan(ind) 1"), "line 20.*is not a number"),
    (loop(more="[CURVES]\nlift 5 nan"), "line 20.*nan is not a number"),
    (loop(more="[DEMANDS]\nA -Infinity"), "line 20.*Infinity is not a number"),
    (loop(more="[VALVES]\nV A D 100 PRV nan"), "line 20.*nan is not a number"),
    (loop(more="[PUMPS]\nP A D POWER nan"), "line 20.*nan is not a number"),
    (loop(more="[CONTROLS]\nLINK CD OPEN IF NODE A BELOW nan"), "line 20.*nan is not a number"),
    (loop(more="DEMAND MULTIPLIER nan"), "line 19.*nan is not a number"),
    (loop("[TANKS]\nT 9 nan 0 5 9 0"), "line 8.*nan is not a number"),
    (loop("E \u22122 0"), r"line 7.*minus sign \(U\+2212\)"),
    (loop(pipes="AD A D 1\u202f200 99 99"), "line 16.*narrow no-break space"),
    (loop(more="HEADLOSS\xa0D-W"), "line 19.*no-break space"),
    (loop(more="[VALVES]\nV A D 100 GPV"), "line 20.*needs a head loss curve"),
    (loop(more="[RULES]\nIF SYSTEM TIME > 1"), "line 20.*must start with RULE"),
    (loop(pipes="AD A D 9 99 99 0 OPEN" + " surveyed" * 150), "line 16.*too long"),
    (loop(more="[TIMES]\nPATTERN START -2"), "line 20.*negative or too large for a time"),
    (loop("A 0 1"), 'line 7, "A 0 1": duplicate ID label A'),
    (loop("E" * 400 + " 0"), "line 7.*at most 31 characters"),
    (loop(more=f"[PATTERNS]\n{'p' * 32} 1"), "line 20.*at most 31 characters"),
    (loop('"Far end" 0 0'), "line 7.*unconnected node with ID: Far end"),
    (loop("[TANKS]\nT 9 7 0 5 9 0", pipes="TA T A 9 99 99"), "line 8.*levels for tank node T"),
    (loop(more="[PUMPS]\nP A D HEAD up\n[CURVES]\nup 1 5\nup 2 9"), "line 20.*curve for pump P"),
    (loop(more="[CURVES]\nback 2 5\nback 1 9"), "line 20.*x-values for curve back"),
    (loop(more="[PUMP]"), r"line 19.*invalid section keyword \[PUMP\]"),
    (
        loop(more="[RULES]\nRULE night\nIF TANK X LEVEL > 1\nTHEN LINK CD STATUS IS OPEN"),
        'line 21, "IF TANK X LEVEL > 1": undefined node in Rule night. Correct',
    ),
    (loop()[: loop().index("200 120 \n")], 'cut short: it stops at line 15, "CD C D 100"'),
    (SAVED[: SAVED.index("[OPTIONS]")], "cut short: it stops at line 16"),
    (SAVED[: SAVED.index("PS\n")], "cut short: it stops at line 19"),
    (loop().replace("[END]\n", "\0" * 99), "cut short"),
]


@pytest.mark.parametrize(("text", "message"), REFUSALS, ids=range(len(REFUSALS)))
def test_a_refusal_names_the_line_and_the_cause(con, tmp_path, text, message):
    with pytest.raises(duckdb.InvalidInputException, match=message):
        load(con, tmp_path, text)


HILL_TOWN = loop().replace("R 60", "R 860").replace("A 0 ", "A 800 ").replace("B 0 ", "B 810 ")
NOTES = [
    (loop().replace("UNITS LPS", ""), "EPANET assumes GPM"),
    (loop("E", pipes="DE D E 9 99 99"), 'no elevation.*line 7, "E"'),
    (loop(pipes="AD A D 100"), "no length, diameter or roughness.*line 16"),
    (loop(pipes="AD A"), "leaves out: 1, such as line 16"),
    (loop(more="[VALVES]\nV A D 100 PRV"), "no setting.*line 20"),
    (loop(more="DEMAND 1.5"), "Incomplete options.*line 19"),
    (loop(more="PATTERN dya\n[PATTERNS]\nday 2"), "default pattern on line 19"),
    (loop(more="[DEMANDS]\nR 5"), "at a tank or reservoir.*line 20"),
    (loop(more="HEADLOSS D-W"), "roughness is 120, which does not suit"),
    (loop() + "[DEMANDS]\nA 50\n", r"ignores the \[DEMANDS\] on line 21"),
    (SAVED.replace("[END]", ""), r"with no \[END\]"),
    (HILL_TOWN, "terrain data: 2, such as C at 0"),
    (
        re.sub(r"(?m)^([BCD]) 0", r"\1 90", loop().replace("R 60", "R 140")),
        "terrain data: 1, such as A at 0",
    ),
    (loop().replace("D 0 ", "D -9999 "), "terrain data: 1, such as D at -9999"),
    (loop().replace("D 0 ", "D -99 "), "terrain data: 1, such as D at -99"),
    (loop().replace("R 60", "R 1500"), "terrain data: 4, such as A at 0"),
    (
        loop(
            "[TANKS]\nT 50 2 0 5 9 0",
            pipes="TA T A 9 99 99",
            more="PATTERN day\n[PATTERNS]\nday 1 1 1 2\n[TIMES]\nDURATION 1",
        ),
        "ends at hour 1, but is carried on to the peak demand at hour 3",
    ),
]


@pytest.mark.parametrize(("text", "note"), NOTES, ids=range(len(NOTES)))
def test_what_epanet_assumes_or_ignores_is_noted(con, tmp_path, text, note):
    load(con, tmp_path, text)
    assert con.execute("select regexp_matches(notes, ?) from network", [note]).fetchone()[0]


@pytest.mark.parametrize(
    "name", ["Net1", "Net2", "Net3", "ky10", "Anytown", "BWSN1", "CTown", "Richmond", "Micropolis"]
)
def test_a_sound_network_has_no_notes(con, name):
    con.execute("create table network as from read_epanet(?)", [str(public(name))])
    assert notes(con) is None


def test_a_table_saved_with_a_nan_is_refused_when_solved(con, tmp_path):
    load(con, tmp_path, loop()).execute("update network set inp = replace(inp, 'B 0 2', 'B 0 nan')")
    with pytest.raises(duckdb.InvalidInputException, match=r"cannot run.*not numbers"):
        con.sql("from snapshot_nodes()").fetchall()


@pytest.mark.parametrize(
    ("row", "call", "column"),
    [
        ("'CD' link_id, null node_id", "valve_segments(valves := 't')", "node_id"),
        ("null link_id, 'C' node_id", "segment_criticality(valves := 't')", "link_id"),
        ("null link_id, 1 failures_per_year", "link_outages(failure_rates := 't')", "link_id"),
        ("null node_id, 2 demand_factor", "adjust_network(demands := 't')", "node_id"),
    ],
)
def test_a_null_id_is_named_by_its_column(con, tmp_path, row, call, column):
    with pytest.raises(duckdb.InvalidInputException, match=f'"{column}" of the .* table is null'):
        load(con, tmp_path, loop()).sql(f"with t as (select {row}) from {call}").fetchall()


def test_what_wntr_cannot_write_is_noted(con):
    import wntr
    from wntr.network import controls

    model = wntr.network.WaterNetworkModel(str(public("Net1")))
    carew_sql.store_network(con, "whole", model)
    assert one(con, "from whole")["notes"] is None

    model.get_node("2").add_leak(model, area=0.002, start_time=3600)
    model.get_node("12").required_pressure = 40
    model.get_pattern("1").wrap = False
    action = controls.ControlAction(model.get_link("10"), "status", 0)
    daily = controls.SimTimeCondition(model, "=", 7200, repeat=True)
    model.add_control("daily", controls.Control(daily, action))
    carew_sql.store_network(con, "network", model)
    found = [note.partition(": ")[2].partition(".")[0] for note in notes(con).split("\n")]
    assert found == [f"1, such as {name}" for name in ("2", "12", "1", "daily")]


def test_a_check_shows_the_notes(tmp_path):
    from carew_sql.refreshing import run_check

    (tmp_path / "model.inp").write_text(loop(pipes="AD A", more="DEMAND 2"))
    pipes = [f"{name},1960,100,200,CI\n" for name in ("RA", "AB", "BC", "AC", "CD")]
    (tmp_path / "pipes.csv").write_text(
        "".join(["pipe_id,installed_on,length_m,diameter_mm,material\n", *pipes])
    )
    failures = [f"{pipes[year % 5][:2]},{year}-03-14\n" for year in range(2000, 2020)]
    (tmp_path / "failures.csv").write_text("".join(["pipe_id,failed_on\n", *failures]))
    (tmp_path / "carew.toml").write_text(CONFIG)
    remarks = run_check(tmp_path / "carew.toml").remarks
    assert sum(remark.startswith("model.inp: Incomplete") for remark in remarks) == 2


CONFIG = """
[pipes]
source = "pipes.csv"
[pipes.columns]
pipe_id = "pipe_id"
installed_on = "installed_on"
length_m = "length_m"
diameter_mm = "diameter_mm"
material = "material"
[failures]
source = "failures.csv"
[failures.columns]
pipe_id = "pipe_id"
failed_on = "failed_on"
[network]
source = "model.inp"
"""
