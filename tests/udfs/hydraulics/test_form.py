"""FORM, on the network of Xu, Tickle and Goulter and on regulated ones."""

import numpy as np
import pytest
from carew_udfs.hydraulics.demand import Demand
from carew_udfs.hydraulics.form import Capacity
from carew_udfs.hydraulics.solver_setup import Setup
from carew_udfs.hydraulics.source import Source
from networks import grid, load, loop, with_rates
from towns import one

DEMANDS = {2: 28, 3: 28, 4: 33, 5: 75, 6: 92, 7: 55}
PIPES = {  # from, to, inches, C, cost of relining a metre
    1: (1, 2, 20, 110, 65),
    2: (2, 3, 16, 80, 60),
    3: (2, 4, 16, 75, 60),
    4: (3, 5, 14, 80, 57),
    5: (4, 5, 8, 85, 46),
    6: (4, 6, 12, 95, 54),
    7: (5, 7, 8, 75, 46),
    8: (6, 7, 12, 90, 54),
}


@pytest.fixture
def paper(con, tmp_path):
    lines = ["[JUNCTIONS]", *(f"{node} 140 {demand}" for node, demand in DEMANDS.items())]
    lines += ["[RESERVOIRS]", "1 210", "[OPTIONS]", "UNITS LPS", "[PIPES]"]
    lines += [f"{n} {a} {b} 1000 {d * 25.4} {c}" for n, (a, b, d, c, _) in PIPES.items()]
    load(con, tmp_path, "\n".join(lines)).execute(
        "create table costs (link_id text, cost_per_m int)"
    )
    con.executemany("insert into costs values (?, ?)", [(n, pipe[-1]) for n, pipe in PIPES.items()])
    return con


def test_a_node_may_have_its_own_minimum_pressure(paper):
    paper.execute("create table own as select 7 as node_id, 20 as minimum_pressure_m")
    own = ", node_pressures := 'own'"
    assert beta(paper, more=own) == beta(paper, more=", minimum_pressure_m := 20") > beta(paper)
    assert beta(paper, node="6", more=own) == beta(paper, node="6")


def beta(con, network="network", node="7", more=""):
    return one(con, f"from capacity_reliability('{network}', nodes := '{node}' {more})")["beta"]


@pytest.mark.parametrize("engine", ["auto", "epanet"])
def test_the_papers_node_7(paper, engine):
    assert beta(paper, more=f", engine := '{engine}'") == pytest.approx(1.3306, abs=3e-4)
    rows = paper.sql(
        f"from relining_benefits(nodes := 7, costs := 'costs', engine := '{engine}')"
    ).df()
    gains = [0.1136, 0.1659, 0.8627, 0.2093, -0.0050, 0.7407, 0.5508, 0.0359]
    assert list(rows.delta_beta) == pytest.approx(gains, abs=3e-4)
    assert "".join(rows.sort_values("benefit_rank").link_id) == "36742185"


def test_it_is_close_to_monte_carlo(paper):
    found = with_rates(paper, 0).sql("""
        select form.reliability - draws.reliability
        from capacity_reliability() as form
        join relnet_nodes(draws := 8000, total_demand_cv := 0) as draws using (node_id)""")
    assert np.abs(found.fetchall()).max() < 0.025


def test_beta_is_negative_where_the_mean_state_fails(paper):
    mean = one(paper, "from snapshot_nodes() where node_id = '7'")["pressure_m"]
    found = [beta(paper, more=f", minimum_pressure_m := {mean + rise}") for rise in (0, 5, 50)]
    assert found[0] == pytest.approx(0, abs=1e-3)
    assert -8 <= found[2] < found[1] < -0.3


def test_a_sensitivity_is_the_change_in_beta(paper):
    row = one(paper, "from capacity_sensitivities('network', 7) where link_id = '3'")
    paper.execute("""
        create table rougher as
        with r as (select '3' as link_id, 74.5 as roughness)
        from adjust_network(roughness := 'r')""")
    change = -0.5 * (row["beta_per_mean"] + 0.1 * row["beta_per_std_dev"])
    assert beta(paper, "rougher") - beta(paper) == pytest.approx(change, rel=0.03)


def test_the_networks_gain_is_the_weighted_gain_of_its_nodes(paper):
    query = "select delta_reliability from relining_benefits(nodes := ?)"
    by_node = [paper.execute(query, [node]).df().delta_reliability for node in DEMANDS]
    expected = np.average(by_node, axis=0, weights=list(DEMANDS.values()))
    assert paper.execute(query, [None]).df().delta_reliability.to_numpy() == pytest.approx(expected)


def test_a_node_that_is_cut_off_or_held_by_a_valve_is_beyond_the_search(con, tmp_path):
    load(con, tmp_path, loop("E 0 1", cd="0 CLOSED", more="[VALVES]\nV C E 100 PRV 30"))
    query = "select beta, is_beyond_search from capacity_reliability(nodes := ['D', 'E'])"
    assert con.sql(query).fetchall() == [(-8, True), (8, True)]


@pytest.mark.parametrize("seed", range(6))
def test_gradients_equal_differences_of_epanets_pressures(seed):
    source = Source("grid", grid(5, seed, ["H-W", "D-W", "C-M"][seed % 3]))
    capacity, random = Capacity(np.full(999, 25), 0.3, 0.1), np.random.default_rng(seed)
    with Setup(source, demand=Demand(is_fixed=True)).reference() as solver:
        size = len(solver.snapshot.elevation_m) + len(solver.snapshot.is_shut)
        for node in random.choice(np.flatnonzero(solver.snapshot.network.is_junction), 8).tolist():
            step = 0.002 * random.normal(size=size)
            _, gradient = capacity.margin(solver, node, np.zeros(size))
            above, below = (capacity.margin(solver, node, point)[0] for point in (step, -step))
            slack = 2e-5 * np.linalg.norm(gradient) + 1e-5
            assert gradient @ step == pytest.approx((above - below) / 2, abs=slack)


CHAIN = """
[JUNCTIONS]
A 10 5
B 10 5
C 10 5
{}
[RESERVOIRS]
R 60
[PIPES]
RA R A 500 200 110
AB A B 500 100 110
BC B C 500 100 110
[OPTIONS]
UNITS LPS
"""


@pytest.mark.parametrize(
    "model",
    [
        CHAIN.format("D 10 5") + "[VALVES]\nV C D 100 PSV 30",
        CHAIN.format("[TANKS]\nT 50 3 3 3 10 0") + "[PIPES]\nCT C T 100 150 110",
    ],
    ids=["a sustaining valve", "a tank that cannot move"],
)
def test_a_change_of_state_does_not_turn_the_answer_round(con, tmp_path, model):
    with_rates(load(con, tmp_path, model), 0)
    form = one(con, "from capacity_reliability(nodes := 'C')")
    draws = one(con, "from relnet_nodes(total_demand_cv := 0) where node_id = 'C'")
    assert form["reliability"] == pytest.approx(draws["reliability"], abs=0.05)


@pytest.mark.parametrize("valve", ["FCV 2", "PCV 0 1"])
def test_beta_is_unknown_behind_a_valve_that_cannot_pass_the_demand(con, tmp_path, valve):
    load(con, tmp_path, CHAIN.format("D 10 5") + f"[VALVES]\nV A D 100 {valve}")
    found = con.sql("select beta, converged from capacity_reliability(nodes := 'D')").fetchall()
    assert found == [(None, False)]
