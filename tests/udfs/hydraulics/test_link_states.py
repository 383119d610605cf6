"""Valves, pumps and controls in the snapshot, against values that can be worked out by hand."""

import re

import duckdb
import numpy as np
import pytest
from carew_udfs.hydraulics import extended_run
from carew_udfs.hydraulics.fast import adjoint
from networks import fresh_pressures, load, loop, with_rates
from towns import one

pytestmark = pytest.mark.filterwarnings("ignore:WARNING")
BOTH_ENGINES = pytest.mark.parametrize("engine", ["auto", "epanet"])


def hci(con, link, engine="auto"):
    return one(con, f"from link_criticality(links := '{link}', engine := '{engine}')")["hci"]


@BOTH_ENGINES
@pytest.mark.parametrize("kind", ["PRV", "PSV"])
@pytest.mark.parametrize(
    ("opening", "loss"),
    [
        ("[STATUS]\nV OPEN", 0),
        ("[CONTROLS]\nLINK V OPEN AT TIME 0", 0),
        ("[CONTROLS]\nLINK V OPEN IF NODE D BELOW 10", 0),
        ("", 0.4),
    ],
    ids=["status", "timer", "pressure control", "regulating"],
)
def test_a_valve_that_is_fixed_open_feeds_backwards(con, tmp_path, kind, opening, loss, engine):
    load(con, tmp_path, loop(more=f"[VALVES]\nV D A 200 {kind} 20\n{opening}"))
    assert hci(con, "CD", engine) == pytest.approx(loss, abs=1e-3)


@BOTH_ENGINES
@pytest.mark.parametrize(
    ("setting", "change"),
    [
        (0, ""),
        (9, "[CONTROLS]\nLINK V 0 AT TIME 1"),
        (9, "[RULES]\nRULE 1\nIF SYSTEM TIME >= 1\nTHEN VALVE V SETTING IS 0"),
    ],
    ids=["file", "control", "rule"],
)
def test_a_prv_at_zero_still_regulates(con, tmp_path, setting, change, engine):
    """It is shut while CD feeds D, and then holds its outlet's 16 m, of the 25 m that D needs."""
    more = f"[VALVES]\nV A E 200 PRV {setting}\n[TIMES]\nDURATION 2\n{change}"
    load(con, tmp_path, loop("E 16 0", pipes="ED E D 1 300 120", more=more))
    row = one(con, f"from link_criticality(links := 'CD', at_hour := 2, engine := '{engine}')")
    assert row["unsupplied_lps"] == pytest.approx(4 * (1 - np.sqrt(16 / 25)), abs=1e-3)


@BOTH_ENGINES
def test_a_pump_at_no_speed_is_off(con, tmp_path, engine):
    more = "[PUMPS]\nP A D HEAD lift SPEED 0\n[CURVES]\nlift 10 40"
    load(con, tmp_path, loop(more=more))
    row = one(con, f"from link_criticality(links := 'CD', engine := '{engine}')")
    assert (row["hci"], row["isolated_nodes"]) == pytest.approx((0.4, 1), abs=1e-4)


@pytest.mark.parametrize("curves", ["loss 0 0\nloss 9 1", "a 1 1\nb 1 1\nloss 0 0\nloss 9 1"])
def test_a_gpv_under_a_pressure_control_can_fail(con, tmp_path, curves):
    more = f"[VALVES]\nV A D 200 GPV loss\n[CURVES]\n{curves}\n"
    more += "[CONTROLS]\nLINK V OPEN IF NODE A ABOVE 1"
    load(con, tmp_path, loop(cd="0 CLOSED", more=more))
    assert hci(con, "V", "epanet") == pytest.approx(0.4, abs=1e-4)
    assert "switch a GPV" in one(con, "from network")["notes"]


def test_a_disabled_pressure_control_does_nothing(con, tmp_path):
    load(con, tmp_path, loop(more="[CONTROLS]\nLINK CD CLOSED IF NODE A ABOVE 1 DISABLED"))
    assert one(con, "from snapshot_links() where link_id = 'CD'")["is_open"]
    assert "Disabled controls" in one(con, "from network")["notes"]


@pytest.mark.parametrize("at_hour", ["null", 3])
def test_a_model_with_no_duration_changes_only_its_patterns(con, tmp_path, at_hour):
    more = "PATTERN day\n[PATTERNS]\nday 1 1 1 2\n[CONTROLS]\nLINK CD CLOSED AT TIME 1"
    load(con, tmp_path, loop("[TANKS]\nT 70 2 0 5 3 0", pipes="TD T D 100 200 120", more=more))
    nodes = con.sql(f"from snapshot_nodes(at_hour := {at_hour})").df().set_index("node_id")
    assert (nodes.at_hour["T"], nodes.head_m["T"], nodes.demand_lps["D"]) == pytest.approx(
        (3, 72, 8)
    )
    assert con.sql(f"from snapshot_links(at_hour := {at_hour})").df().is_open.all()


@pytest.mark.parametrize("control", ["", "[CONTROLS]\nLINK RA OPEN IF NODE A ABOVE 1"])
def test_a_tank_of_a_model_with_no_duration_empties_from_its_own_level(con, tmp_path, control):
    """The failed link stays closed under a control, and 10 L/s drain 18 m³ in half an hour."""
    tank = f"[TANKS]\nT 55 4.5 0 4.5 {np.sqrt(16 / np.pi)} 0"
    more = f"PATTERN day\n[PATTERNS]\nday 0.5 0.5 1 1 1\n{control}"
    with_rates(load(con, tmp_path, loop(tank, pipes="TA T A 100 200 120", more=more)))
    row = one(con, "from aquarel_cut_sets(max_order := 1) where link_id = 'RA' and is_refined")
    assert row["tank_hours"] == pytest.approx(0.5, abs=0.01)


def test_a_small_constant_power_pump_keeps_running(con, tmp_path):
    more = "[VALVES]\nV D E 150 PRV 30\n[PUMPS]\nP E F POWER 1"
    load(
        con,
        tmp_path,
        loop("E 8 4\nF 80 0.4\n[RESERVOIRS]\ntop 170", pipes="up top F 1500 100 120", more=more),
    )
    pressures, _ = fresh_pressures(tmp_path / "model.inp", tmp_path)
    ours = con.sql("select pressure_m from snapshot_nodes() limit 6").df().pressure_m
    assert ours.tolist() == pytest.approx(pressures, abs=0.01)
    # The note's figure: the water's power is 1.34 kW, though the file says 1.
    flow = one(con, "from snapshot_links() where link_id = 'P'")["flow_lps"]
    assert 9.81e-3 * flow * (80 + ours[5] - 8 - ours[4]) == pytest.approx(1.34, abs=0.01)
    assert "1.34 times its stated power" in one(con, "from network")["notes"]


@pytest.mark.parametrize("function", ["link_criticality", "relnet_criticality"])
def test_no_share_is_taken_of_a_supply_that_is_only_noise(con, tmp_path, function):
    load(con, tmp_path, re.sub("100 [23]00", "100 0.001", loop()))
    with pytest.raises(duckdb.InvalidInputException, match=r"next to none \(0.000 of the 10.000"):
        con.sql(f"from {function}()").fetchall()


@pytest.mark.parametrize("valve", ["PSV 70", "FCV 1"])
def test_form_has_no_pressure_where_a_valve_withholds_the_demand(con, tmp_path, valve):
    load(con, tmp_path, loop("E 0 3", more=f"[VALVES]\nV D E 200 {valve}"))
    row = one(con, "from capacity_reliability(nodes := 'E')")
    assert (row["mean_pressure_m"], row["beta"]) == (None, None)


def test_form_has_no_beta_from_a_gradient_that_did_not_converge(con, tmp_path, monkeypatch):
    model = loop("E 0 3\nF 0 3", pipes="EF E F 900 80 100", more="[VALVES]\nV D E 200 PRV 35")
    query = "from capacity_reliability(nodes := 'F')"
    assert one(load(con, tmp_path, model), query)["converged"]
    monkeypatch.setattr(adjoint, "MOST_PASSES", 1)
    assert not one(con, query.replace("'F'", "'D'"))["converged"]


def test_a_run_goes_on_from_an_unbalanced_step_only_if_the_file_says_so(con, tmp_path, monkeypatch):
    monkeypatch.setattr(extended_run, "is_balanced", lambda project: False)
    query = "from snapshot_nodes(at_hour := 2)"
    load(con, tmp_path, loop(more="UNBALANCED CONTINUE\n[TIMES]\nDURATION 4")).sql(query).fetchall()
    with pytest.raises(duckdb.InvalidInputException, match="gave up balancing hour 0"):
        load(con, tmp_path, loop(more="[TIMES]\nDURATION 4")).sql(query).fetchall()


@pytest.mark.parametrize(
    ("tie", "count"),
    [
        ("[PIPES]\ntie D E 9 200 120 0 CLOSED", 2),
        ("[VALVES]\ntie D E 200 TCV 1\n[STATUS]\ntie CLOSED", 2),
        ("[PIPES]\ntie D E 9 200 120 0 CLOSED\n[CONTROLS]\nLINK tie OPEN AT TIME 5", 1),
    ],
    ids=["pipe", "valve", "opened later"],
)
def test_a_link_that_is_always_closed_divides_segments(con, tmp_path, tie, count):
    more = f"[RESERVOIRS]\nS 70\n[PIPES]\nSE S E 9 200 120\n{tie}"
    load(con, tmp_path, loop("E 0 30", more=more))
    con.execute("create table valves (link_id, node_id) as values ('RA', 'R'), ('SE', 'S')")
    found = con.sql("""
        select round(hci, 3), valve_count from segment_criticality(valves := 'valves')
        where link_count > 0 order by hci""").fetchall()
    assert found == ([(0.25, 1), (0.75, 1)] if count == 2 else [(1, 2)])
