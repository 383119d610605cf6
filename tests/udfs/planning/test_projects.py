"""Connected projects: which pipes adjoin, the rules, and the choice against brute force."""

from itertools import combinations, product

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from networks import PUBLIC

METHODS = "select 'replace' as method, 1000 as cost_per_m, 50 as life_years, 1 as failure_reduction"
ARGUMENTS = "forecasts := 'pipes', methods := 'methods', first_year := 2030"


def town(con, columns=3, rows=3, seed=0, **extra):
    """A grid of streets with one pipe a block, named for its two corners."""
    random, graph = np.random.default_rng(seed), nx.grid_2d_graph(columns, rows)
    pipes = pd.DataFrame(
        {
            "pipe_id": f"{a}{b}-{c}{d}",
            "street": f"Street {b}" if b == d else f"Avenue {a}",
            "geometry_wkt": f"LINESTRING ({100 * a} {100 * b}, {100 * c} {100 * d})",
            "district": "west" if a < columns / 2 - 1 else "east",
        }
        for (a, b), (c, d) in graph.edges
    ).assign(installed_on=1950, diameter_mm=150, material="CI")
    pipes["length_m"] = random.integers(80, 140, len(pipes)).astype(float)
    pipes["failure_rate_per_km_year"] = random.exponential(1, len(pipes))
    pipes = pipes.assign(**extra)
    con.execute(f"create table methods as {METHODS}").from_df(pipes).create("pipes")
    return pipes.set_index("pipe_id")


def is_connected(ids):
    return nx.is_connected(nx.Graph([pipe.split("-") for pipe in ids]))


def plan(con, arguments, function="programme"):
    return con.sql(f"from {function}({arguments}, {ARGUMENTS})").df()


def neighbours(con):
    return {frozenset(pair) for pair in con.sql("from pipe_neighbours()").fetchall()}


@pytest.mark.parametrize("unit", [1, 1e-5], ids=["metres", "degrees"])
def test_lines_adjoin_at_ends_and_tees_but_not_where_they_cross(con, unit, caplog):
    lines = {
        "main": (0, 0, 100, 0),
        "loose": (100.4, 0.3, 200, 0),
        "tee": (50, 0.5, 50, 100),
        "crossing": (20, -50, 20, 50),
        "short_of_it": (80, 5, 80, 105),
    }
    drawn = ["LINESTRING ({} {}, {} {})".format(*np.multiply(own, unit)) for own in lines.values()]
    pipes = pd.DataFrame({"pipe_id": list(lines), "length_m": 100, "geometry_wkt": drawn})
    con.from_df(pipes).create("pipes")
    assert neighbours(con) == {frozenset(("main", "loose")), frozenset(("main", "tee"))}
    assert 'touch no other: 2, such as "crossing"' in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["LTown", "CTown", "Richmond"])
def test_lines_drawn_from_a_models_coordinates_give_its_connections(con, name):
    if not (path := PUBLIC / f"{name}.inp").exists():
        pytest.skip("the public networks are not at ../shared/data")
    con.execute("create table network as from read_epanet(?)", [str(path)]).execute("""
        create table links as from network_links() where length_m is not null;
        create table nodes as from network_nodes();
        create table pipes as
        select link_id as pipe_id, length_m,
            format('LINESTRING ({} {}, {} {})', a.x, a.y, b.x, b.y) as geometry_wkt
        from links join nodes as a on a.node_id = from_node_id
        join nodes as b on b.node_id = to_node_id""")
    at_nodes = con.sql("""
        select list(link_id) from (select link_id, unnest([from_node_id, to_node_id]) as node
        from links) group by node""").fetchall()
    true = {frozenset(pair) for (own,) in at_nodes for pair in combinations(set(own), 2)}
    assert neighbours(con) == true


def brute_force(pipes, benefit, budgets, least, most, fixed):
    """The most benefit of any set of disjoint connected projects, each in any year."""
    runs = [
        (set(ids), 1000 * length + fixed, benefit[list(ids)].sum())
        for size in range(1, 5)
        for ids in combinations(pipes.index, size)
        if least <= (length := pipes.length_m[list(ids)].sum()) <= most and is_connected(ids)
    ]

    def best(start, dug, left):
        values = [0]
        for number, year in product(range(start, len(runs)), range(len(left))):
            ids, cost, gain = runs[number]
            if cost <= left[year] and not ids & dug:
                rest = [money - cost * (own == year) for own, money in enumerate(left)]
                values.append(gain / 1.03**year + best(number + 1, dug | ids, rest))
        return max(values)

    return best(0, set(), budgets)


@pytest.mark.parametrize(
    ("seed", "budgets"), [(0, [6e5]), (1, [5e5]), (2, [3e5, 4e5]), (3, [4e5, 2.5e5])]
)
def test_a_small_towns_programme_is_the_best_of_all(con, seed, budgets):
    pipes = town(con, seed=seed)
    criteria = con.sql(f"from rehabilitation_criteria({ARGUMENTS})").df().set_index("pipe_id")
    rows = plan(con, f"{budgets}, {len(budgets)}, max_project_m := 350")
    found = (rows.benefit / 1.03 ** (rows.year - 2030)).sum()
    assert found == pytest.approx(brute_force(pipes, criteria.benefit, budgets, 200, 350, 15_000))
    assert rows.optimality_gap.max() < 1e-6


@pytest.mark.parametrize("policy", ["optimal", "highest_rate_first", "oldest_first", "random"])
def test_every_policy_keeps_every_rule(con, policy):
    pipes = town(con, 9, 9, paved_on=lambda p: np.where(p.street == "Street 4", 2026, np.nan))
    con.execute("""
        create table rules (pipe_id, rule, year) as
            values ('00-10', 'must', 2031), ('11-21', 'never', null);
        create table works as select '77-87' as pipe_id, 2032 as year, 0 as saving_share;
        create table shares as select 'west' as district, 0.25 as share""")
    rows = plan(
        con,
        f"2e6, 3, policy := '{policy}', constraints := 'rules', road_works := 'works', "
        "max_project_m := 700, inflation_rate := 0.1, district_shares := 'shares'",
    ).join(pipes[["street", "district"]], on="pipe_id")
    years = rows.set_index("pipe_id").year
    assert years.index.is_unique and "11-21" not in years
    assert (years["00-10"], years.get("77-87", 2032)) == (2031, 2032)
    assert (rows.year[rows.street == "Street 4"] >= 2031).all()
    assert rows.groupby("year").cost.sum().between(0.9 * 2e6, 2e6 + 1).all()
    real = rows.cost / 1.1 ** (rows.year - 2030)
    assert real[rows.district == "west"].sum() <= 0.25 * sum(2e6 / 1.1**n for n in range(3)) + 1
    projects = [own for _, own in rows.groupby("project")]
    for own in projects:
        assert is_connected(own.pipe_id) and own.year.nunique() == 1
        assert 200 <= own.length_m.sum() <= 700
        assert real[own.index].sum() == pytest.approx(1000 * own.length_m.sum() + 15_000)
    for both in map(pd.concat, combinations(projects, 2)):
        if both.year.nunique() == both.district.nunique() == 1 and is_connected(both.pipe_id):
            assert both.length_m.sum() > 700


def test_a_project_is_named_for_its_street_and_those_at_its_ends(con):
    town(con, failure_rate_per_km_year=lambda p: 9.0 * (p.street == "Street 1"), length_m=100)
    [row] = plan(con, "215_000, 1", "projects").itertuples()
    assert (row.project, row.name) == ("2030-01", "Street 1, from Avenue 0 to Avenue 2")
    assert row.reasons.startswith("1.80 failures a year expected, 6.0 times the network's rate")
    assert row.geometry_wkt == "MULTILINESTRING ((0 100, 100 100), (100 100, 200 100))"


def test_a_stub_goes_with_its_block_and_a_sound_main_beside_it_is_left(con):
    con.execute(f"""
        create table methods as {METHODS};
        create table pipes (pipe_id, length_m, failure_rate_per_km_year, from_x, to_x) as values
            ('old', 250, 2, 1, 250), ('stub', 4, 0, 250, 1), ('trunk', 250, 0.01, 1, 250),
            ('corner', 8, 0, 250, 258);
        alter table pipes add from_y int default 5; alter table pipes add to_y int default 5""")
    assert set(plan(con, "1e6, 1").pipe_id) == {"old", "stub", "corner"}


def test_committed_projects_stay_as_they_are_whatever_the_new_forecast(con):
    town(con, 6, 6)
    con.execute(f"create table agreed as from programme(1e6, 2, {ARGUMENTS}) where year = 2030")
    agreed = con.sql("select pipe_id, year, project from agreed order by all").fetchall()
    con.execute("update pipes set failure_rate_per_km_year = 1 / failure_rate_per_km_year")
    rows = plan(con, "1e6, 2, commitments := 'agreed'")
    kept = rows[rows.is_committed].sort_values("pipe_id")
    assert list(zip(kept.pipe_id, kept.year, kept.project, strict=True)) == agreed
    assert rows.groupby("year").cost.sum().max() <= 1e6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("1e6, min_project_m := 900, max_project_m := 500", "900. is above max_project_m"),
        ("150_000, constraints := 'rules'", "00-10., are in no connected run of min_project_m"),
        ("1e6, pipes := 'paved', constraints := 'rules'", "moratorium .* from 2030 to 2034"),
    ],
)
def test_rules_that_cannot_all_hold_are_named(con, arguments, message):
    town(con)
    con.execute("""
        create table rules as select '00-10' as pipe_id, 'must' as rule;
        create view paved as select *, date '2029-06-01' as paved_on from pipes""")
    with pytest.raises(duckdb.InvalidInputException, match=message):
        plan(con, arguments)


def test_a_lined_or_narrow_main_is_replaced_and_a_grade_raises_the_benefit(con):
    town(con, lined_on=lambda p: np.where(p.pipe_id == "00-10", 2010, np.nan))
    con.execute("create table grades as select pipe_id, 4 as consequence_grade from pipes")
    query = "from rehabilitation_criteria('pipes', first_year := 2030 {}) order by pipe_id, method"
    changes = "", ", min_diameter_mm := 200", ", grades := 'grades'"
    plain, wide, graded = (con.sql(query.format(own)).df() for own in changes)
    assert set(plain.pipe_id) - set(plain.pipe_id[plain.method == "reline"]) == {"00-10"}
    assert list(wide.cost) == pytest.approx(list(plain.cost[plain.method == "replace"] * 800 / 700))
    assert list(graded.benefit) == pytest.approx(list(4 * plain.benefit))


def test_an_appraisal_turns_where_it_says_that_it_will(con):
    town(con, failure_rate_per_km_year=2.0, length_m=100)

    def appraised(saving):
        return plan(con, f"['00-10', '10-20'], 2032, {saving}", "appraise").set_index("option")

    rows = appraised(0.1)
    benefit = 0.4 * 8000 * 1.03**2 * (1 - 1.03**-50) / 0.03
    assert (rows.cost["replace"], rows.benefit["replace"]) == pytest.approx((195_000, benefit))
    assert rows.is_best["wait"] and rows.verdict["wait"].startswith("Wait.")
    saving, factor = rows.loc["replace", ["break_even_saving_share", "break_even_risk_factor"]]
    assert [appraised(saving + step).is_best["replace"] for step in (-0.01, 0.01)] == [False, True]
    con.execute(f"update pipes set failure_rate_per_km_year = {2.02 * factor}")
    assert appraised(0.1).verdict["wait"].startswith("Do it in 2032, by replace")


@pytest.mark.parametrize("policy", ["optimal", "highest_rate_first"])
def test_a_block_over_the_limit_is_not_added_to_its_neighbour(con, policy, caplog):
    town(con, 4, 1, length_m=[2500, 100, 150])
    assert set(plan(con, f"1e7, 1, policy := '{policy}'").pipe_id) == {"10-20", "20-30"}
    assert "longer than max_project_m: 00-10." in caplog.text


def test_many_pipes_that_must_be_done_are_placed_in_whole_projects(con):
    town(con, 10, 10)
    con.execute(
        "create table k as select pipe_id, 'must' as rule from pipes order by "
        "hash(pipe_id) limit 30"
    )
    rows = plan(con, "3e6, 3, constraints := 'k'")
    assert set(rows.pipe_id[rows.is_required]) == set(con.table("k").df().pipe_id)
    assert rows.groupby("project").length_m.sum().between(200, 2000).all()
    assert rows.groupby("year").cost.sum().max() <= 3e6


def test_a_block_is_not_dug_before_its_committed_year_or_in_two_years(con):
    town(con, 3, 1, length_m=250, failure_rate_per_km_year=1, from_x=1, from_y=1, to_x=9, to_y=9)
    con.execute("create table later as select '00-10' as pipe_id, 2040 as year")
    assert len(plan(con, "1e6")) == 2 and plan(con, "1e6, commitments := 'later'").empty
    con.execute("""create table k (pipe_id, rule, year) as
        values ('00-10', 'must', 2030), ('10-20', 'must', 2031)""")
    with pytest.raises(duckdb.InvalidInputException, match="are one block, which is dug once"):
        plan(con, "1e6, constraints := 'k'")
