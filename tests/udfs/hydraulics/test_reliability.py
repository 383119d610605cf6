"""Failnet-Reliab, RelNet and Aquarel against the enumeration of every state of a small network."""

from itertools import combinations, product

import duckdb
import numpy as np
import pytest
from carew_udfs.hydraulics.repairs import Repairs
from networks import fresh_pressures, load, loop, with_rates
from scipy import stats
from towns import one

# Synthetic: two loops behind two mains, so that single failures and pairs both lower pressures.
MODEL = """
[JUNCTIONS]
A 10 6
B 14 5
C 20 8
D 12 4
E 24 3
[RESERVOIRS]
R 60
[PIPES]
RA R A 900 200 110
RB R B 1500 150 110
AB A B 400 100 110
AC A C 600 150 110
BC B C 500 100 110
BD B D 700 100 110
CD C D 300 80 110
DE D E 200 80 110
[OPTIONS]
UNITS LPS
"""
LINKS = ["RA", "RB", "AB", "AC", "BC", "BD", "CD", "DE"]
KM = np.array([0.9, 1.5, 0.4, 0.6, 0.5, 0.7, 0.3, 0.2])
DEMAND, WEIGHTS = np.array([6, 5, 8, 4, 3]), np.array([1, 1, 5, 1, 2])
WEIGHTED = "node_weights := 'weights'"


class Enumerated:
    def __init__(self, con, folder, per_km_year, required_m=25):
        with_rates(load(con, folder, MODEL), per_km_year)
        con.execute("create table weights (node_id, weight) as values ('C', 5), ('E', 2)")
        self.rates = per_km_year * KM
        self.out = 8 / (8766 / self.rates + 8)
        self.states = np.array(list(product([0, 1], repeat=len(LINKS))))
        self.chances = np.where(self.states, self.out, 1 - self.out).prod(axis=1)
        self.pressure, self.supply = np.array(
            [self.solved(folder, np.extract(state, LINKS), required_m) for state in self.states]
        ).transpose(1, 0, 2)

    def solved(self, folder, closed, required_m):
        wet = {"R"}
        for link in LINKS * 5:
            wet |= set(link) if link not in closed and wet & set(link) else set()
        text = MODEL
        for node, demand in zip("ABCDE", DEMAND, strict=True):
            text += "" if node in wet else f"[DEMANDS]\n{node} {demand * 0}\n"
        (folder / "state.inp").write_text(text)
        found = fresh_pressures(folder / "state.inp", folder, list(map(str, closed)), required_m)
        return found * [node in wet for node in "ABCDE"]

    def row(self, *links):
        return sum(2 ** (len(LINKS) - 1 - link) for link in links)


def column(con, query):
    return np.array(con.sql(query).fetchall()).squeeze()


@pytest.mark.parametrize("engine", ["auto", "epanet"])
def test_failnet_equals_the_enumeration_of_single_failures(con, tmp_path, engine):
    truth = Enumerated(con, tmp_path, 20)
    rows = [0, *(truth.row(link) for link in range(8))]
    chances, rates = truth.chances[rows] / truth.chances[rows].sum(), truth.supply[rows] / DEMAND
    shares = WEIGHTS * DEMAND / (WEIGHTS @ DEMAND)
    call = f"({WEIGHTED}, engine := '{engine}')"
    srn, worst, by_nodes = column(con, f"select srn, worst_sr, gsr from failnet_nodes{call}").T
    chance, srp, by_links = column(
        con, f"select state_probability, srp, gsr from failnet_links{call}"
    ).T
    assert srn == pytest.approx(chances @ rates, abs=1e-5)
    assert worst == pytest.approx(rates.min(axis=0), abs=1e-4)
    assert srp == pytest.approx(rates[1:] @ shares, abs=1e-4)
    assert chance == pytest.approx(chances[1:])
    assert by_nodes[0] == pytest.approx(by_links[0], abs=1e-12)
    assert by_nodes[0] == pytest.approx(chances @ rates @ shares, abs=1e-5)
    listed = con.sql("select link_id, node_id, sr from failnet_satisfaction()").fetchall()
    assert len(listed) == np.sum(rates < 0.9999) > 1
    for link, node, rate in listed:
        assert rate == pytest.approx(rates[1 + LINKS.index(link), "ABCDE".index(node)], abs=1e-4)


def test_relnets_criticality_follows_its_three_bands(con, tmp_path):
    truth = Enumerated(con, tmp_path, 1, required_m=None)
    pressure = truth.pressure[[truth.row(link) for link in range(8)]]
    share = np.select([pressure < 15, pressure < 25], [0, np.sqrt(pressure / truth.pressure[0])], 1)
    assert ((share > 0) & (share < 1)).any()
    expected = 1 - share @ DEMAND / DEMAND.sum()
    assert column(con, "select hci from relnet_criticality()") == pytest.approx(expected, abs=1e-4)


FIXED = "total_demand_cv := 0, demand_cv := 0, roughness_cv := 0"


def test_relnets_monte_carlo_converges_to_the_enumeration(con, tmp_path):
    truth = Enumerated(con, tmp_path, 150, required_m=None)
    is_served, shares = truth.pressure >= 25, DEMAND / DEMAND.sum()
    query = f"select reliability, std_error from relnet_nodes(draws := 4000, {FIXED})"
    found, error = column(con, query).T
    assert (abs(found - truth.chances @ is_served) < 3.5 * error).all()
    assert error.max() < 0.01

    con.execute("create table zones (node_id, zone) as values ('D', 'far'), ('E', 'far')")
    query = f"from relnet_zones(zones := 'zones', draws := 4000, {FIXED}) where zone = 'far'"
    far = one(con, query)
    assert far["reliability"] == pytest.approx(found[3:] @ DEMAND[3:] / 7)
    both = truth.chances @ is_served[:, 3:].all(axis=1)
    assert far["all_nodes_reliability"] == pytest.approx(both, abs=3.5 * far["all_nodes_std_error"])

    impact, error = column(
        con, f"select impact, std_error from relnet_links(draws := 1500, {FIXED})"
    ).T
    served = is_served @ shares
    exact = [
        np.average(served, weights=truth.chances * (1 - out))
        - np.average(served, weights=truth.chances * out)
        for out in truth.states.T
    ]
    assert (abs(impact - exact) < 3.5 * error).all()


def test_relnets_pressure_distribution_is_that_of_its_draws(con, tmp_path):
    with_rates(load(con, tmp_path, MODEL))
    row = one(con, "from relnet_nodes(required_pressure_m := 30, draws := 300) where node_id = 'E'")
    bins = con.sql("from relnet_pressures(nodes := ['A', 'E'], bin_m := 2, draws := 300)").df()
    own = bins.query("node_id == 'E'")
    assert list(own.probability.cumsum()) == pytest.approx(list(own.cumulative_probability))
    assert own.query("from_pressure_m >= 30").probability.sum() == pytest.approx(row["reliability"])
    assert 0.05 < row["reliability"] < 0.95


def test_draws_do_not_depend_on_the_threads_or_the_engine(con, tmp_path):
    with_rates(load(con, tmp_path, MODEL))
    query = "select mean_pressure_m from relnet_nodes(draws := 100, engine := '{}')"
    found = column(con, query.format("auto"))
    assert (column(con.execute("set threads = 1"), query.format("auto")) == found).all()
    assert column(con, query.format("epanet")) == pytest.approx(found, abs=1e-3)


def test_aquarel_equals_the_enumeration_to_second_order(con, tmp_path):
    truth = Enumerated(con, tmp_path, 2)
    classes = sum(truth.pressure < limit for limit in (25, 15, 5))
    found = con.sql("from aquarel_nodes()").df()
    for name, order in (("probability", 1e-7), ("frequency_per_year", 1e-3)):
        exact = np.zeros((5, 4))
        for state, own in enumerate(classes):
            if name == "probability":
                exact[range(5), own] += truth.chances[state]
            for link in np.flatnonzero(1 - truth.states[state]) if name != "probability" else ():
                after = classes[state + truth.row(link)]
                exact[range(5), after] += truth.chances[state] * truth.rates[link] * (after > own)
        assert found[name].to_numpy() == pytest.approx(exact.ravel(), rel=0.012, abs=order)

    minimal = {
        (node, LINKS[first], LINKS[second])
        for first, second in combinations(range(8), 2)
        for own, node in enumerate("ABCDE")
        if classes[truth.row(first, second), own]
        > classes[[truth.row(first), truth.row(second)], own].max()
    }
    query = "select node_id, link_id, other_link_id from aquarel_node_cut_sets('network', ?)"
    rows = con.execute(f"{query} where other_link_id is not null", [list("ABCDE")]).fetchall()
    assert set(rows) == minimal != set()
    query = "select sum(node_count) from aquarel_cut_sets() where other_link_id is not null"
    assert column(con, query) == len(minimal)


def test_aquarels_importances_are_equations_5_to_7(con, tmp_path):
    truth = Enumerated(con, tmp_path, 50)
    mean, out = truth.pressure @ (WEIGHTS * DEMAND) / (WEIGHTS @ DEMAND), truth.out
    basic = np.array(
        [
            (1 - out.sum() + out[link]) * (mean[0] - mean[truth.row(link)])
            + sum(
                out[m] * (mean[truth.row(m)] - mean[truth.row(link, m)])
                for m in range(8)
                if m != link
            )
            for link in range(8)
        ]
    )
    found = column(
        con, f"select importance_b, importance_u, importance_f from aquarel_links({WEIGHTED})"
    )
    assert pytest.approx(basic * [np.ones(8), out, truth.rates], rel=1e-3) == found.T


def test_repair_times_are_the_published_lognormal():
    repairs = Repairs(*np.array([[1.0], [8], [24]]))
    failures, time = repairs.outlasting(np.zeros(4, int), np.array([12, 24, 0, np.inf]))
    assert failures == pytest.approx([0.152, 0.01, 1, 0], abs=5e-4)
    lognormal = stats.lognorm(0.5334, scale=8 * np.exp(-(0.5334**2) / 2))
    assert time[[0, 2, 3]] == pytest.approx(
        [lognormal.expect(lambda t: t - 12, lb=12) / 8, 1, 0], abs=1e-4
    )


TANK = "[TANKS]\nT 45 {level} 1 9 {diameter} 0".format
DIAMETER = np.sqrt(10 * 3.6 * 12 / 4 / np.pi * 4)  # 4 m of it last 12 hours at 10 L/s


@pytest.mark.parametrize("refined", [0, 100])
def test_a_tank_covers_the_repairs_that_it_outlasts(con, tmp_path, refined):
    model = loop(TANK(level=5, diameter=DIAMETER), pipes="TD T D 100 200 120")
    with_rates(load(con, tmp_path, model.replace("R A 100 300", "R A 100 200")), 10)
    call = f"('network', 'B', max_order := 1, refined_cut_sets := {refined})"
    row = one(con, f"from aquarel_node_cut_sets{call}")
    assert (row["link_id"], row["needs_empty_tanks"], row["is_refined"]) == (
        "RA",
        True,
        refined > 0,
    )
    assert (row["tank_hours"], row["frequency_per_year"]) == pytest.approx((12, 0.152), abs=2e-3)
    assert row["probability"] == pytest.approx(0.0828 * 8 / 8774, rel=0.01)
    assert not con.sql("from aquarel_cut_sets(max_order := 1, tanks := false)").fetchall()


def test_an_extended_run_follows_the_days_demand(con, tmp_path):
    more = "PATTERN day\n[PATTERNS]\nday 1 0.5\n[TIMES]\nPATTERN TIMESTEP 6"
    model = loop(TANK(level=5, diameter=DIAMETER), pipes="TD T D 100 200 120", more=more)
    with_rates(load(con, tmp_path, model))
    row = one(con, "from aquarel_cut_sets(max_order := 1) where link_id = 'RA'")
    assert row["tank_hours"] == pytest.approx(6 + 6 + 3, abs=0.01)


def test_a_cut_set_has_the_junctions_pressure_before_and_after_the_tank(con, tmp_path):
    model = loop(TANK(level=5, diameter=DIAMETER), pipes="TD T D 100 200 120")
    with_rates(load(con, tmp_path, model))
    row = one(
        con, "from aquarel_node_cut_sets('network', 'D', max_order := 1) where link_id = 'RA'"
    )
    at_first = 50 - 10.67 * 100 * (0.01 / 120) ** 1.852 / 0.2**4.871  # all 10 L/s come through TD
    assert (row["pressure_m"], row["empty_tanks_pressure_m"]) == pytest.approx((at_first, 0), 1e-4)


@pytest.mark.parametrize("is_fixed", [True, False])
def test_aquarel_takes_demands_as_fixed_or_as_yielding(con, tmp_path, is_fixed):
    truth = Enumerated(con, tmp_path, 1, required_m=None if is_fixed else 25)
    pressure = truth.pressure[[truth.row(link) for link in range(8)], 2].clip(0)
    query = f"""select link_id, pressure_m
        from aquarel_node_cut_sets('network', 'C', max_order := 1, fixed_demands := {is_fixed})"""
    expected = {link: own for link, own in zip(LINKS, pressure, strict=True) if own < 25}
    assert dict(con.sql(query).fetchall()) == pytest.approx(expected, abs=0.01) != {}


def test_relnet_takes_each_nodes_own_pressures(con, tmp_path):
    truth = Enumerated(con, tmp_path, 1, required_m=None)
    con.execute("""create table own (node_id, minimum_pressure_m, required_pressure_m) as
        values ('A', 30, 48), ('E', 40, 45), ('B', null, 44)""")
    low, high = np.array([30, 15, 15, 15, 40]), np.array([48, 44, 25, 25, 45])
    pressure = truth.pressure[[truth.row(link) for link in range(8)]]
    between = np.sqrt((pressure / truth.pressure[0]).clip(0, 1))
    supplied = np.select([pressure < low, pressure < high], [0, between], 1)[:, :4] @ DEMAND[:4]
    found = con.sql("from relnet_criticality(node_pressures := 'own')").df()
    assert list(found.hci) == pytest.approx(1 - supplied / DEMAND[:4].sum(), abs=1e-4)
    assert list(found.low_pressure_nodes) == list((pressure < high).sum(axis=1))
    each = [
        column(con, f"select reliability from relnet_nodes(draws := 50, {more})")
        for more in ("node_pressures := 'own'", "required_pressure_m := 44", "seed := 0")
    ]
    assert (each[0][1], each[0][2]) == (each[1][1], each[2][2])
    assert each[0][1] < each[2][1]


def test_flows_with_a_link_closed_follow_the_demands(con, tmp_path):
    load(con, tmp_path, loop())
    links = con.sql("from snapshot_links(closed := 'AC')").df()
    assert list(links.flow_lps) == pytest.approx([10, 9, 7, 0, 4], abs=1e-3)
    assert list(links.is_open) == [True, True, True, False, True]
    assert column(con, "select node_id from snapshot_nodes(closed := 'CD') where is_cut_off") == "D"


def test_water_passes_through_an_empty_tank(con, tmp_path):
    pipes = "DT D T 2000 80 120\nTE T E 10 200 120"
    with_rates(load(con, tmp_path, loop("E 0 1\n" + TANK(level=1.2, diameter=3), pipes=pipes)))
    query = "select link_id from aquarel_node_cut_sets('network', 'E', max_order := 1)"
    assert set(column(con, query)) == {"RA", "CD", "DT", "TE"}


def test_a_standby_pump_starts_before_the_tank_is_empty(con, tmp_path):
    more = """[PUMPS]\nP R D HEAD lift\n[CURVES]\nlift 30 10\n[STATUS]\nP CLOSED
        [CONTROLS]\nLINK P OPEN IF NODE T BELOW 2"""
    # With CD out the tank lasts 15 hours, and a pair is followed for 24.
    model = loop(TANK(level=3, diameter=DIAMETER), pipes="TD T D 100 200 120", more=more)
    with_rates(load(con, tmp_path, model))
    query = "select link_id, other_link_id from aquarel_cut_sets() where needs_empty_tanks"
    assert con.sql(query).fetchall() == [("RA", "P"), ("CD", "P")]


def test_a_pump_that_runs_only_at_night_is_a_cut_set_at_noon(con, tmp_path):
    more = """[PUMPS]\nP R D HEAD lift\n[CURVES]\nlift 30 10\n[STATUS]\nRA CLOSED
        [CONTROLS]\nLINK P CLOSED AT CLOCKTIME 8 AM\nLINK P OPEN AT CLOCKTIME 10 PM"""
    model = loop(TANK(level=5, diameter=2 * DIAMETER), pipes="TD T D 100 200 120", more=more)
    with_rates(load(con, tmp_path, model))
    row = one(con, "from aquarel_links(max_order := 1, at_hour := 12) where link_id = 'P'")
    assert row["importance_b"] > 0.1


def test_rates_that_are_missing_are_assumed_and_flagged(con, tmp_path):
    more = "[PUMPS]\nP R D HEAD lift\n[CURVES]\nlift 30 10"
    load(con, tmp_path, loop(more=more)).execute("""
        create table failure_rates (link_id, failures_per_year, repair_hours) as
        values ('AB', 0.1, null), ('BC', 0.3, 5)""")
    query = "select link_id, (failures_per_year, is_rate_assumed, repair_hours, repair_p99_hours)"
    assert dict(
        con.sql(f"{query} from link_outages() where link_id in ('RA', 'AB', 'BC', 'P')").fetchall()
    ) == {
        "RA": pytest.approx((0.2, True, 16, 48)),
        "AB": (0.1, False, 8, 24),
        "BC": pytest.approx((0.3, False, 5, 15)),
        "P": (1, True, 24, 72),
    }


def test_an_adjusted_network_is_the_file_with_those_changes(con, tmp_path):
    query = "select pressure_m from snapshot_nodes('{}')"
    changed = (
        MODEL.replace("A 10 6", "A 10 18")
        .replace("E 24 3", "E 24 1.5")
        .replace("200 110", "200 70")
    )
    expected = column(load(con, tmp_path, changed), query.format("network"))
    load(con, tmp_path, MODEL).execute("""
        create table d (node_id, demand_factor) as
        values ('A', 6), ('E', 1), ('B', 2), ('C', 2), ('D', 2);
        create table r as select 'RA' as link_id, 70 as roughness;
        create table first as from adjust_network(demands := 'd', roughness := 'r');
        create table second as from adjust_network('first', demand_factor := 0.5)""")
    assert column(con, query.format("second")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "call", "message"),
    [
        (
            "'ZZ' link_id, 1 failures_per_year",
            "failnet_nodes(failure_rates := 't')",
            'such as "ZZ"',
        ),
        ("'AB' link_id, -1 failures_per_year", "aquarel_nodes(failure_rates := 't')", "negative"),
        (
            "unnest(['A', 'A']) node_id, 1 weight",
            "failnet_links(node_weights := 't')",
            "more than one row",
        ),
        ("200 from_diameter_mm, 4 repair_hours", "link_outages(repair_times := 't')", "row from 0"),
        (
            "0 from_diameter_mm, 4 repair_hours, 99 repair_p99_hours",
            "link_outages(repair_times := 't')",
            "No lognormal",
        ),
        ("1", "aquarel_nodes(max_order := 3)", "max_order is 3"),
        ("1", "relnet_pressures(nodes := 'R')", 'no junction "R"'),
        ("1", "link_criticality(engine := 'quick')", "engine is 'quick'"),
    ],
)
def test_a_mistake_is_named(con, tmp_path, table, call, message):
    with_rates(load(con, tmp_path, MODEL))
    with pytest.raises(duckdb.InvalidInputException, match=message):
        con.sql(f"with t as (select {table}) from {call}").fetchall()


@pytest.mark.parametrize("engine", ["auto", "epanet"])
def test_a_surplus_forced_through_a_check_valve_has_no_pressure_of_its_own(con, tmp_path, engine):
    model = loop("W 0 -9", pipes="WD W D 100 200 120").replace("300 120", "300 120 0 CV")
    with_rates(load(con, tmp_path, model), 0)
    nodes = con.sql(f"from relnet_nodes(draws := 200, engine := '{engine}')").df()
    assert list(nodes.mean_pressure_m) == pytest.approx([60] * 5, abs=1)
    assert list(nodes.reliability) == [1] * 5
