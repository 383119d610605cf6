"""Reading hydraulic models, and their snapshots."""

import duckdb
import pytest
from networks import load, loop, public
from towns import one

ACCENTED = loop().replace("\nD ", "\nÉglise ").replace("C D ", "C Église ")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_accented_ids_survive_any_usual_encoding(con, tmp_path, encoding, newline):
    load(con, tmp_path, ACCENTED.lstrip().replace("\n", newline).encode(encoding))
    (tmp_path / "model.inp").unlink()
    assert con.sql(
        "select node_id from closure_impact('network', 'CD') where is_cut_off"
    ).fetchall() == [("Église",)]
    assert (one(con, "from network")["notes"] is not None) == (encoding == "cp1252")


def test_another_code_page_can_be_named(con, tmp_path):
    (tmp_path / "m.inp").write_bytes(ACCENTED.replace("Église", "Řeka").encode("cp1250"))
    con.execute(f"create table network as from read_epanet('{tmp_path}/m.inp', 'cp1250')")
    assert ("Řeka",) in con.sql("select node_id from network_nodes()").fetchall()


def test_results_are_in_si_whatever_the_file_is_in(con, tmp_path):
    metric = (
        "[JUNCTIONS]\nA 12.192 6.30902\n[RESERVOIRS]\nR 30.48\n[PIPES]\nP R A 304.8 101.6 100\n"
    )
    imperial = "[JUNCTIONS]\nA 40 100\n[RESERVOIRS]\nR 100\n[PIPES]\nP R A 1000 4 100\n"
    found = []
    for text, units in ((metric, "LPS"), (metric, "LPS\nPRESSURE KPA"), (imperial, "GPM")):
        load(con, tmp_path, f"{text}[OPTIONS]\nUNITS {units}\n")
        query = """
            select elevation_m, base_demand_lps, pressure_m, delivered_lps,
                length_m, diameter_mm, flow_lps, velocity_m_s
            from network_nodes() join snapshot_nodes() using (node_id),
                network_links(), snapshot_links()
            where node_id = 'A'"""
        found += con.sql(query).fetchall()
    assert found[0][3] < 0.9 * found[0][1]
    assert found[1:] == [pytest.approx(found[0], rel=1e-4)] * 2


@pytest.mark.parametrize("duration", [0, 4])
def test_the_default_hour_is_that_of_peak_demand(con, tmp_path, duration):
    more = f"PATTERN day\n[PATTERNS]\nday 1 0.5 3 2\n[TIMES]\nDURATION {duration}"
    load(con, tmp_path, loop(more=more))
    assert one(
        con, "select min(at_hour) h, sum(demand_lps) d from snapshot_nodes()"
    ) == pytest.approx({"h": 2, "d": 30})


@pytest.mark.parametrize(
    ("name", "hour"), [("Net3", 9.5), ("Net6", 7), ("CTown", 30), ("BWSN1", 13)]
)
def test_a_snapshot_is_the_state_that_the_extended_run_reaches(con, tmp_path, name, hour):
    from epanet import toolkit as en

    project = en.createproject()
    en.open(project, str(public(name)), str(tmp_path / "run.rpt"), "")
    en.settimeparam(
        project, en.REPORTSTEP, 1800 if hour % 1 else en.gettimeparam(project, en.REPORTSTEP)
    )
    en.openH(project)
    en.initH(project, 0)
    while en.runH(project) < hour * 3600:
        en.nextH(project)
    en.setoption(project, en.ACCURACY, 1e-5)  # C-Town's own 0.01 leaves heads 5 m out
    en.runH(project)
    to_metres = 1 if en.getflowunits(project) >= en.LPS else 0.3048
    nodes = range(1, en.getcount(project, en.NODECOUNT) + 1)
    heads = [en.getnodevalue(project, node, en.HEAD) * to_metres for node in nodes]
    en.deleteproject(project)

    con.execute("create table network as from read_epanet(?)", [str(public(name))])
    ours = con.sql(f"from snapshot_nodes(at_hour := {hour}, required_pressure_m := 0.5)").df()
    assert abs(ours.head_m - heads).max() < 0.2


MISTAKES = [
    (loop(pipes="DE D E 9 99 99"), "from network", 'line 16, "DE D E 9 99 99": undefined node E'),
    (loop(junctions="E 0 0"), "from network", "unconnected node.*E"),
    ("id,x,y\n1,2,3\n", "from network", "rejects model.inp"),
    (loop(), "from read_epanet('nowhere.inp')", "nowhere.inp matches no file"),
    (loop(), "from link_criticality(links := 'DC')", 'no link "DC"'),
    (loop(), "from link_criticality(required_pressure_m := 0)", "above minimum_pressure_m"),
    (loop(), "from link_criticality(at_hour := -1)", "argument at_hour is -1"),
    (loop(), "with t as (select 1) from link_criticality('t')", "not a network"),
    (loop(), "from valve_segments()", "no valves of its own"),
    (
        loop(),
        "with v as (select 'CD' link_id, 'A' node_id) from valve_segments(valves := 'v')",
        "joins C and D",
    ),
]


@pytest.mark.parametrize(("model", "query", "message"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_is_named(con, tmp_path, model, query, message):
    with pytest.raises(duckdb.InvalidInputException, match=message):
        load(con, tmp_path, model).sql(query).fetchall()


def test_legacy_pump_syntax_is_named_by_line(con):
    with pytest.raises(
        duckdb.InvalidInputException, match=r"Oberlin\.inp: line 590, .*syntax error"
    ):
        con.execute("from read_epanet(?)", [str(public("Oberlin"))]).fetchall()
