"""The refresh with a hydraulic model."""

import pytest
from networks import loop, public
from projects import COLUMNS, write_project
from towns import one

import carew_sql
from carew_sql.refreshing import run_check, run_refresh

PIPES = """id,laid,removed,length,diameter,material,link
1,1950,,60,200,CI,CD
2,1950,,40,200,CI,CD
AB,1950,,100,200,CI,
4,1950,,100,200,CI,nowhere
"""
BREAKS = "pipe,day\n" + "".join(f"{pipe},{2010 + n}-03-01\n" for n, pipe in enumerate("1124114124"))
SECTIONS = '[forecast]\nmodel = "poisson"\ncompare = []\n[network]\nsource = "town.inp"\n'


def project(folder, more="", model=None, pipes=PIPES):
    (folder / "town.inp").write_text(model or loop())
    config = write_project(folder, pipes, BREAKS, columns=COLUMNS | {"link_id": "link"})
    config.write_text(config.read_text() + SECTIONS + more)
    return config


def table(folder, name, text, columns):
    (folder / f"{name}.csv").write_text(text)
    mapping = ", ".join(f'{column} = "{column}"' for column in columns.split())
    return f'[{name}]\nsource = "{name}.csv"\ncolumns = {{ {mapping} }}\n'


def test_pipes_map_many_to_one_and_the_rest_is_listed(tmp_path):
    summary = carew_sql.refresh(project(tmp_path))
    with carew_sql.connect(summary.database) as con:
        assert con.sql("select pipe_id, link_id from mart.network_mismatches").fetchall() == [
            *((None, link) for link in ("AC", "BC", "RA")),
            ("4", "nowhere"),
        ]
        link = one(con, "from mart.link_criticality where link_id = 'CD'")
        pipes = con.sql("from mart.pipe_risks").df().set_index("pipe_id")
    assert (link["hci"], link["unsupplied_m3_per_failure"]) == pytest.approx((0.4, 4 * 3.6 * 8))
    for column in ("failures_per_year", "unsupplied_m3_per_year"):
        assert pipes[column][["1", "2"]].sum() == pytest.approx(link[column])
    assert list(pipes.hci.isna()) == [False, False, False, True]
    assert "not in the hydraulic model: 1." in "".join(summary.warnings)


def test_valves_weights_and_repair_times_come_from_files(tmp_path):
    more = table(tmp_path, "valves", "link_id,node_id\nAC,A\nBC,B\n", "link_id node_id")
    more += table(tmp_path, "node_weights", "node_id,weight\nD,9\n", "node_id weight")
    more += table(
        tmp_path,
        "repair_times",
        "from_diameter_mm,repair_hours\n0,5\n",
        "from_diameter_mm repair_hours",
    )
    with carew_sql.connect(carew_sql.refresh(project(tmp_path, more)).database) as con:
        link = one(con, "from mart.link_criticality where link_id = 'CD'")
        node = one(con, "from mart.node_reliability where node_id = 'D'")
        again = one(
            con,
            "from failnet_nodes() limit 1",
        )
    assert (link["segment_hci"], link["unsupplied_m3_per_failure"]) == pytest.approx(
        (0.7, 7 * 3.6 * 5)
    )
    assert (node["weight"], node["gsr"]) == (9, again["gsr"])


@pytest.mark.slow
def test_a_sweep_is_run_again_only_if_what_it_reads_has_changed(tmp_path):
    def sweeps_run(**changes):
        steps = []
        summary = run_refresh(project(tmp_path, **changes), steps.append)
        with carew_sql.connect(summary.database) as con:
            mart = con.sql(
                "from mart.link_criticality, mart.node_reliability order by all"
            ).fetchall()
        return [step.split()[1] for step in steps if step.startswith("Running")], mart

    both, mart = sweeps_run()
    assert both == ["link_criticality", "failnet_nodes"]
    assert sweeps_run() == ([], mart)
    assert sweeps_run(pipes=PIPES.replace(",60,", ",70,"))[0] == ["failnet_nodes"]
    assert sweeps_run(more="required_pressure_m = 70")[0] == both
    assert (
        sweeps_run(more="required_pressure_m = 70", model=loop().replace("R 60", "R 50"))[0] == both
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": loop(pipes="DE D E 9 9 9")}, r"town\.inp: line 16"),
        ({"more": "own_valves = true"}, "no valves of its own"),
        ({"more": "required_pressure_m = 0"}, "above minimum_pressure_m"),
        ({"more": "at_hours = 1"}, 'Did you mean "at_hour"'),
    ],
)
def test_a_check_finds_a_mistake_in_the_network(tmp_path, changes, message):
    with pytest.raises(carew_sql.InputError, match=message):
        run_check(project(tmp_path, **changes))


def test_ids_that_match_nothing_are_an_error(tmp_path):
    with pytest.raises(carew_sql.InputError, match=r"No pipe matches.*link_id"):
        carew_sql.refresh(project(tmp_path, pipes=PIPES.replace("CD", "cd").replace("AB", "ab")))


def test_the_demo_joins_every_pipe_to_a_consequence(demo):
    assert demo.sql("select count(*) - count(segment_hci) from mart.pipe_risks").fetchall() == [
        (0,)
    ]
    kinds = demo.sql("select distinct kind from mart.link_criticality").fetchall()
    assert {kind for (kind,) in kinds} == {"pipe", "pump", "prv", "tcv"}


def test_ids_written_with_a_decimal_point_meet_the_models(tmp_path):
    valves = table(tmp_path, "valves", "link_id,node_id\n18.0,C\n", "link_id node_id")
    model, pipes = (text.replace("CD", "18.0") for text in (loop(), PIPES))
    summary = carew_sql.refresh(project(tmp_path, valves, model, pipes))
    with carew_sql.connect(summary.database) as con:
        assert one(con, "from mart.pipe_risks where pipe_id = '1'")["hci"] == pytest.approx(0.4)


@pytest.mark.slow
def test_a_pump_that_epanet_stalls_is_warned_of(tmp_path):
    model, pipes = public("ky10").read_text(), PIPES.replace("CD", "P-1")
    summary = carew_sql.refresh(project(tmp_path, model=model, pipes=pipes))
    assert "deliver nothing when all is intact: 1, such as ~@Pump-11." in "".join(summary.warnings)
