"""Closures: each known trap of EPANET, then agreement with fresh runs and with wntr."""

import duckdb
import numpy as np
import pandas as pd
import pytest
from carew_udfs.hydraulics import epanet_solver
from networks import PUBLIC, fresh_supply, load, loop, public
from towns import one

import carew_sql

ENGINES = ("auto", "epanet")


def hci(con, arguments="'network'"):
    """As both engines have it."""
    query = f"select link_id, round(hci, 4) from link_criticality({arguments}, engine := ?)"
    fast, reference = (dict(con.execute(query, [engine]).fetchall()) for engine in ENGINES)
    assert fast == pytest.approx(reference, abs=1.5e-4)
    return fast


def test_a_loop_by_hand(con, tmp_path):
    table = load(con, tmp_path, loop()).sql("from link_criticality()").df().set_index("link_id")
    assert dict(table.hci) == pytest.approx(
        {"RA": 1, "AB": 0, "BC": 0, "AC": 0, "CD": 0.4}, abs=1e-6
    )
    assert (table.unsupplied_lps["CD"], table.isolated_nodes["RA"]) == pytest.approx((4, 4))


def test_demand_falls_with_the_square_root_of_pressure(con, tmp_path):
    load(con, tmp_path, loop(junctions="E 50 0.1", pipes="AE A E 10 300 120"))
    row = one(con, "from snapshot_nodes(minimum_pressure_m := 5) where node_id = 'E'")
    assert row["delivered_lps"] == pytest.approx(
        0.1 * np.sqrt((row["pressure_m"] - 5) / 20), rel=1e-3
    )


def test_cut_off_nodes_get_no_water_and_no_pressure(con, tmp_path):
    rows = load(con, tmp_path, loop()).sql("from closure_impact('network', ['AB', 'AC'])").df()
    rows = rows.set_index("node_id").loc[["B", "C", "D"]]
    assert rows.is_cut_off.all()
    assert rows.pressure_m.isna().all()
    assert (rows.delivered_lps == 0).all()


def test_nodes_cut_off_when_intact_are_listed_apart(con, tmp_path):
    load(con, tmp_path, loop(cd="0 CLOSED"))
    assert con.sql("select node_id from snapshot_nodes() where is_cut_off").fetchall() == [("D",)]
    assert one(con, "from link_criticality(links := 'RA')")["isolated_nodes"] == 3


@pytest.mark.parametrize("demand", [0, 2])
def test_an_island_in_the_file_is_cut_off_and_stops_nothing(con, tmp_path, demand):
    load(con, tmp_path, loop(f"E 0 {demand}\nF 5 0", pipes="EF E F 100 200 120"))
    query = "select node_id from snapshot_nodes(at_hour := 3) where is_cut_off"
    assert con.sql(query).fetchall() == [("E",), ("F",)]
    assert hci(con, "links := ['CD', 'EF']") == {"CD": 0.4, "EF": 0}
    assert con.sql("from capacity_reliability() where not converged").fetchall() == []


@pytest.mark.parametrize(
    "model",
    [
        loop(cd="0 CV"),
        loop(more="[CONTROLS]\nLINK CD OPEN AT TIME 0"),
        loop(more="[CONTROLS]\nLINK CD OPEN IF NODE A ABOVE 1"),
        loop(more="[RULES]\nRULE 1\nIF NODE D PRESSURE BELOW 100\nTHEN LINK CD STATUS IS OPEN"),
    ],
    ids=["check valve", "timer", "pressure control", "rule"],
)
def test_a_failure_outranks_what_would_open_the_link(con, tmp_path, model):
    load(con, tmp_path, model)
    assert hci(con, "links := ['CD', 'AB'], at_hour := 1") == {"CD": 0.4, "AB": 0}
    # The graph alone would cut D off. That less water reaches C shows that EPANET agrees.
    row = one(con, "from closure_impact('network', 'CD', at_hour := 1) where node_id = 'C'")
    assert row["pressure_m"] > row["intact_pressure_m"]


def test_a_speed_pattern_does_not_restart_a_failed_pump(con, tmp_path):
    more = "[PUMPS]\nP A E HEAD lift PATTERN on\n[CURVES]\nlift 10 40\n[PATTERNS]\non 1"
    load(con, tmp_path, loop(junctions="E 55 10", pipes="AE A E 100 200 120 0 CV", more=more))
    row = one(con, "from closure_impact('network', 'P') where node_id = 'E'")
    assert row["intact_pressure_m"] > 40 > 5 > row["pressure_m"]


def test_water_does_not_come_backwards_through_a_check_valve(con, tmp_path):
    load(con, tmp_path, loop(junctions="E 0 0", pipes="DE D E 9 99 99\nEA E A 9 99 99 0 CV"))
    assert one(con, "from link_criticality(links := 'CD')")["isolated_nodes"] == 2


@pytest.mark.parametrize(("level", "loss"), [(0, 1), (2, 0)])
def test_an_empty_tank_does_not_supply(con, tmp_path, level, loss):
    load(con, tmp_path, loop(f"[TANKS]\nT 40 {level} 0 5 10 0", pipes="TD T D 100 200 120"))
    assert hci(con, "links := 'RA', at_hour := 0") == {"RA": loss}


@pytest.mark.parametrize(("floor", "level"), [(70.1, 0.3), (40.1, 5.3)], ids=["empty", "full"])
def test_no_water_leaves_an_empty_tank_or_enters_a_full_one(con, tmp_path, floor, level):
    tank = f"[TANKS]\nT {floor} {level} 0.3 5.3 10 0"
    load(con, tmp_path, loop(tank, pipes="TD T D 100 200 120"))
    flow = one(con, "from snapshot_links() where link_id = 'TD'")["flow_lps"]
    assert flow == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("crest", "is_dry"), [(57, False), (61, True)])
def test_water_does_not_cross_an_elevated_node_under_suction(con, tmp_path, crest, is_dry):
    pipes = "RE R E 1000 100 120\nEF E F 10 300 120\nRF R F 10 300 120"
    load(con, tmp_path, loop(f"E {crest} 0\nF 0 10", pipes=pipes))
    # With E held at no pressure, the pipe up to it has the fall from R to E to drive its flow.
    fall = 0 if is_dry else 60 - crest
    flow = 1000 * (fall * 120**1.852 * 0.1**4.871 / (10.667 * 1000)) ** (1 / 1.852)
    assert hci(con, "links := 'RF'") == {"RF": 0}
    found = hci(con, "links := ['RF', 'AB'], elevated_nodes := true")
    assert found == pytest.approx({"RF": (10 - flow) / 20, "AB": 0}, abs=1e-3)


def test_an_emitter_in_suction_does_not_feed_the_network(con, tmp_path):
    model = loop(
        junctions="E 200 0", pipes="DE D E 9 200 120\nRD R D 5000 25 100", more="[EMITTERS]\nE 5"
    )
    with_emitter = hci(load(con, tmp_path, model))
    without = hci(load(con, tmp_path, model.replace("E 5\n", "")))
    assert with_emitter == pytest.approx(without, abs=1.5e-4)


@pytest.mark.parametrize(("inflow", "loss"), [(1, 0.3), (6, 0)])
def test_a_negative_demand_is_a_source(con, tmp_path, inflow, loss):
    load(con, tmp_path, loop(junctions=f"W 0 -{inflow}", pipes="WD W D 9 200 120"))
    row = one(con, "from link_criticality(links := 'CD')")
    assert (row["hci"], row["isolated_nodes"]) == pytest.approx((loss, 0), abs=1e-4)


def test_an_unbalanced_closure_is_unknown(con, tmp_path, monkeypatch):
    run = epanet_solver.EpanetSolver._run

    def impatient(solver, closed):
        with monkeypatch.context() as patch:
            if closed:
                patch.setattr(epanet_solver, "ATTEMPTS", [(1e-5, 1, 0, 2, 10)])
            return run(solver, closed)

    monkeypatch.setattr(epanet_solver.EpanetSolver, "_run", impatient)
    row = one(
        load(con, tmp_path, loop()), "from link_criticality(links := 'CD', engine := 'epanet')"
    )
    assert (row["converged"], row["hci"], row["isolated_nodes"]) == (False, None, 1)
    with pytest.raises(duckdb.Error, match="impact is unknown"):
        con.sql("from closure_impact('network', 'CD')").fetchall()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["Net3", "Richmond"])
def test_the_order_of_closures_changes_nothing(con, name, engine):
    con.execute("create table network as from read_epanet(?)", [str(public(name))])
    links = [
        link
        for (link,) in con.sql(
            "select link_id from network_links() order by kind limit 60"
        ).fetchall()
    ]
    query = f"from link_criticality(links := ?, engine := '{engine}') order by link_id"
    assert con.execute(query, [links]).fetchall() == con.execute(query, [links[::-1]]).fetchall()


SMALL = ["Net3", "Net6", "Anytown", "BWSN1", "CTown", "LTown", "Richmond", "Micropolis", "Exnet"]
LARGE = [pytest.param(name, marks=pytest.mark.slow) for name in ("BWSN2", "Vitens_benchmark")]


@pytest.mark.parametrize("name", SMALL + LARGE)
def test_closures_agree_with_a_fresh_epanet_run_each(con, tmp_path, name):
    path = public(name)
    con.execute("create table network as from read_epanet(?)", [str(path)])
    sample = con.sql("""
        select link_id from network_links()
        qualify row_number() over (partition by kind order by hash(link_id))
            <= if(kind = 'pipe', 15, 4)
    """).fetchall()
    ours = con.execute(
        "from link_criticality(at_hour := 0, links := ?)", [[s for (s,) in sample]]
    ).df()
    intact = fresh_supply(path, tmp_path)
    fresh = 1 - np.array([fresh_supply(path, tmp_path, link) for link in ours.link_id]) / intact
    assert ours.converged.all()
    assert np.isfinite(fresh).mean() > 0.8
    assert not (abs(ours.hci - fresh) > 1e-4 + 0.01 * abs(fresh)).any(), ours.assign(fresh=fresh)


@pytest.fixture
def net3(con):
    import wntr

    model = wntr.network.WaterNetworkModel(str(public("Net3")))
    carew_sql.store_network(con, "network", model)
    return model


def test_net3_agrees_with_wntrs_own_simulator(con, net3):
    import wntr

    net3.options.time.duration, hydraulic = 0, net3.options.hydraulic
    hydraulic.demand_model, hydraulic.minimum_pressure, hydraulic.required_pressure = "PDA", 0, 40

    def supply(closed=None):
        if closed:
            net3.get_link(closed).initial_status = wntr.network.LinkStatus.Closed
        net3.reset_initial_values()
        demand = wntr.sim.WNTRSimulator(net3).run_sim().node["demand"]
        if closed:
            net3.get_link(closed).initial_status = wntr.network.LinkStatus.Open
        return demand[net3.junction_name_list].iloc[0].sum()

    intact, links = supply(), ["123", "149", "177", "189", "233", "247", "329"]
    ours = hci(con, f"links := {links}, required_pressure_m := 40, at_hour := 0")
    assert ours == pytest.approx(
        {link: 1 - supply(link) / intact for link in links}, rel=0.01, abs=2e-4
    )


def test_net3s_segments_are_wntrs(con, net3):
    folder = PUBLIC / "net3_valves"
    if not folder.exists():
        pytest.skip("the valve layer is not at ../shared/data")
    con.register("layer", pd.read_csv(folder / "valve_layer_random.csv"))
    con.execute("create table valves as select link as link_id, node as node_id from layer")
    ours = con.sql("from valve_segments(valves := 'valves')").df()
    theirs = pd.concat(
        pd.read_csv(folder / f"{kind}_segments_random.csv", dtype=str).set_axis(
            [f"{kind}_id", "theirs"], axis=1
        )
        for kind in ("link", "node")
    )
    both = ours.fillna("").merge(theirs.fillna(""))
    assert len(both) == len(ours) == len(theirs)
    assert (
        len(both.groupby(["segment_id", "theirs"]))
        == both.segment_id.nunique()
        == both.theirs.nunique()
    )


def test_a_segment_by_hand(con, tmp_path):
    load(con, tmp_path, loop()).execute(
        "create table valves (link_id, node_id) as values ('AC', 'A'), ('BC', 'B'), ('CD', 'C')"
    )
    segment = one(con, "from valve_segments(valves := 'valves') where link_id = 'AC'")["segment_id"]
    here = f"(valves := 'valves') where segment_id = {segment}"
    assert con.sql(f"select coalesce(link_id, node_id) from valve_segments{here}").fetchall() == [
        ("BC",),
        ("AC",),
        ("C",),
    ]
    assert len(con.sql(f"from segment_valves{here}").fetchall()) == 3
    row = one(con, f"from segment_criticality{here}")
    assert (row["hci"], row["isolated_nodes"], row["downstream_nodes"]) == pytest.approx(
        (0.7, 2, 1)
    )


def test_a_models_own_valves_make_segments(con, tmp_path):
    load(con, tmp_path, loop(junctions="E 0 10", more="[VALVES]\nV D E 200 TCV 0"))
    rows = con.sql("select round(hci, 4), valve_count from segment_criticality()").fetchall()
    assert rows == [(1, 1), (0.5, 1)]


def test_close_pressure_limits_work_in_a_file_in_bar(con, tmp_path):
    limits = "'network', minimum_pressure_m := 59.5, required_pressure_m := 60"
    in_metres = hci(load(con, tmp_path, loop()), limits)
    assert hci(load(con, tmp_path, loop(more="PRESSURE BAR")), limits) == in_metres


def test_a_network_with_no_junction_is_refused_clearly(con, tmp_path):
    load(con, tmp_path, "[TANKS]\nT 0 3 0 6 9 0\nU 0 2 0 6 9 0\n[PIPES]\nP T U 100 200 120")
    with pytest.raises(duckdb.InvalidInputException, match="delivers no water"):
        con.sql("from link_criticality()").fetchall()
