"""The criteria and the programme: by hand, and against brute force."""

from itertools import product

import duckdb
import numpy as np
import pytest
from carew_udfs.planning import knapsack
from carew_udfs.planning.knapsack import Knapsack
from scipy import optimize
from towns import one


def problem(seed, pipes, required=0):
    random = np.random.default_rng(seed)
    pipe = np.repeat(np.arange(pipes), random.integers(1, 3, pipes))
    cost = random.integers(1, 40, len(pipe)).astype(float)
    benefit = cost * random.lognormal(0, 0.6, len(pipe)) * (random.random(len(pipe)) < 0.95)
    projects = random.integers(max(pipes // 3, 1), size=pipes)
    fixed = float(random.choice([0, 5, 25]))
    budget = cost.sum() * random.uniform(0.05, 0.5) + required * (40 + fixed)
    return Knapsack(pipe, cost, benefit, projects, np.arange(pipes) < required, fixed, budget)


def value_of(own, choice):
    served = np.bincount(own.pipe[choice.chosen], minlength=len(own.is_required))
    assert served.max() <= 1
    assert served[own.is_required].all()
    assert own.spent(choice.chosen) <= own.budget
    return own.benefit[choice.chosen].sum()


@pytest.mark.parametrize("seed", range(40))
def test_the_optimiser_equals_brute_force(seed):
    own, best = problem(seed, 7, required=seed % 3), 0
    options = [[*np.flatnonzero(own.pipe == n), *[-1] * (not own.is_required[n])] for n in range(7)]
    for rows in product(*options):
        chosen = np.isin(np.arange(len(own.pipe)), rows)
        if own.benefit[chosen].sum() > best and own.spent(chosen) <= own.budget:
            best = own.benefit[chosen].sum()
    choice = own.best(max_gap=0.01)
    assert (value_of(own, choice), choice.gap) == pytest.approx((best, 0), abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_gap_is_a_true_bound_when_most_options_are_settled_in_advance(seed, monkeypatch):
    own = problem(seed, 150, required=3)
    size = len(own.pipe)
    serves, opens = np.eye(150)[own.pipe].T, np.eye(50)[own.project_of_pipe]
    whole = optimize.milp(
        -np.append(own.benefit, np.zeros(50)),
        integrality=1,
        bounds=(0, 1),
        constraints=[
            (np.append(own.cost, [own.project_cost] * 50), 0, own.budget),
            (np.hstack([serves, -opens]), -np.inf, 0),
            (np.hstack([serves, 0 * opens]), own.is_required, 1),
        ],
        options={"mip_rel_gap": 0},
    )
    monkeypatch.setattr(knapsack, "CORE_SIZE", size // 20)
    choice = own.best(max_gap=0)
    assert 1 - value_of(own, choice) / -whole.fun <= choice.gap + 1e-9 < 0.05


@pytest.fixture
def town(con):
    """With no discounting, a benefit is 10 years of repairs at 1,000, and a metre costs 10."""
    return con.execute("""
        create table pipes (pipe_id, installed_on, length_m, diameter_mm, material, street) as
        values
            ('a', 1950, 100, 100, 'CI', 'High'), ('b', 1960, 100, 100, 'CI', 'High'),
            ('c', 1900, 100, 200, 'CI', 'Low'), ('stub', 1970, 1, 100, 'PE', null);
        create table f (pipe_id, failure_rate_per_km_year, past_failure_count, period_from) as
        select *, date '2030-01-01' from (values ('a', 3, 0), ('b', 2, 9), ('c', 2.5, 1), ('stub',
            9, 0));
        create table m as select 'replace' as method, 10 as cost_per_m, 10 as life_years, 1
            as failure_reduction;
        create table r as select 1000 as repair_cost, 5 as interruption_hours""")


TERMS = "forecasts := 'f', methods := 'm', repair_costs := 'r', discount_rate := 0"


def plan(con, budget, more="", years=1):
    call = (
        f"programme({budget}, years := {years}, project_cost := 500, project_by := 'street', "
        f"{TERMS} {more})"
    )
    return con.sql(f"select pipe_id, year, cost from {call} order by 1").fetchall()


def test_a_fixed_cost_gathers_the_work_and_spares_the_stub(town):
    assert plan(town, 2500) == [("a", 2030, 1250), ("b", 2030, 1250)]
    assert plan(town, 3000) == [("a", 2030, 1500), ("c", 2030, 1500)]
    assert plan(town, 1500, years=2) == [("a", 2030, 1500), ("c", 2031, 1500)]
    assert plan(town, 100) == []


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("('a', 'never', null)", [("b", 2031), ("c", 2030)]),
        ("('a', 'never', 2030)", [("a", 2031), ("c", 2030)]),
        ("('b', 'must', null)", [("a", 2031), ("b", 2030)]),
        ("('b', 'MUST', null), ('c', 'must', 2030)", [("b", 2031), ("c", 2030)]),
    ],
)
def test_constraints_are_honoured(town, rows, expected):
    town.execute(f"create table k (pipe_id, rule, year) as values {rows}")
    assert [row[:2] for row in plan(town, 1500, ", constraints := 'k'", 2)] == expected


@pytest.mark.parametrize("key", ["'a' as pipe_id", "'High' as project"])
def test_a_pipe_waits_for_its_road_works_and_shares_their_cost(town, key):
    town.execute(f"create table w as select {key}, 2031 as year, 0.3 as saving_share")
    assert plan(town, 1500, ", road_works := 'w'", 2) == [("a", 2031, 1200), ("c", 2030, 1500)]


def test_simple_policies_get_the_same_budget_and_terms(town):
    query = f"""select policy, failures_avoided_per_year
        from programme_benefits(1500, years := 1, project_cost := 500, {TERMS})"""
    found = dict(town.sql(f"{query} where policy <> 'random'").fetchall())
    assert found == pytest.approx(
        {
            "optimal": 0.3,
            "highest_rate_first": 0.009,
            "most_failures_first": 0.2,
            "oldest_first": 0.25,
        }
    )


def test_a_budget_on_the_curve_that_cannot_pay_for_the_required_pipes_has_no_benefit(town):
    town.execute("create table k as select 'a' as pipe_id, 'must' as rule")
    rows = town.sql(f"""
        select annual_budget, benefit from programme_benefits(
            1000, years := 1, project_cost := 0, constraints := 'k', policies := 'optimal',
            budget_factors := [0.5, 1, 2], {TERMS})""")
    assert rows.fetchall() == [
        (500, None),
        (1000, pytest.approx(3000)),
        (2000, pytest.approx(5500)),
    ]


def test_criteria_by_hand(town):
    town.execute("""
        create table k (pipe_id, customers, sensitive_customers) as values ('a', 20, 1), ('b', 0,
            0);
        create table h (pipe_id, hci, unsupplied_m3_per_failure) as values ('a', 0.1, 50);
        create table marks (criterion, attribute, value, other_attribute, other_value, mark)
            as values
            ('traffic_index', 'street', 'high', null, null, 3),
            ('traffic_index', 'diameter_mm', '100', null, null, 2),
            ('repair_cost_per_year', 'street', 'High', null, null, 1.5),
            ('water_quality_index', 'material', 'CI', 'method', 'replace', 6)""")
    call = f"""rehabilitation_criteria({TERMS}, customers := 'k', risks := 'h', marks := 'marks',
        weights := {{traffic_index: 100}})"""
    a, c = (one(town, f"from {call} where pipe_id = '{pipe}'") for pipe in "ac")
    expected = {
        "rehabilitation_cost_per_m_year": 1,
        "repair_cost_per_year": 450,
        "customer_hours_per_year": 30,
        "sensitive_customer_hours_per_year": 1.5,
        "interruptions_per_year": 0.3,
        "traffic_index": 1.8,
        "water_quality_index": 6,
        "unsupplied_m3_per_year": 15,
        "risk_per_year": 450 + 30 * 5 + 1.5 * 100 + 15 * 10 + 1.8 * 100,
    }
    assert {name: a[name] for name in expected} == pytest.approx(expected)
    unknown = (
        "customer_hours_per_year",
        "traffic_index",
        "hci",
        "water_loss_index",
        "coordination_score",
    )
    assert [c[name] for name in unknown] == [None] * 5
    assert (a["is_risk_estimated"], c["is_risk_estimated"]) == (False, True)


def test_the_economic_year_minimises_the_present_cost(town):
    town.execute("update m set life_years = 2000, cost_per_m = 150")
    query = (
        "rehabilitation_criteria('f', methods := 'm', repair_costs := 'r', "
        "discount_rate := 0.04, failure_growth := 0.05)"
    )
    waits = np.arange(100)
    repairs = np.cumsum(300 * 1.05**waits / 1.04 ** (waits + 1))
    total = 15_000 / 1.04**waits + np.append(0, repairs[:-1])
    assert one(town, f"from {query} where pipe_id = 'a'")["economic_year"] == 2030 + total.argmin()


def test_relining_is_offered_only_where_it_suits(town):
    query = "select pipe_id from rehabilitation_criteria('f') where method = 'reline'"
    assert town.sql(query).fetchall() == [("c",)]


@pytest.mark.parametrize(
    ("budget", "rows", "message"),
    [
        (0, "('a', 'never', null)", "annual_budget is 0, but should be greater than 0"),
        (-5, "('a', 'never', null)", "annual_budget is -5"),
        (
            9000,
            "('a', 'must', null), ('a', 'never', null)",
            'pipe "a" cannot all hold: must; never',
        ),
        (9000, "('a', 'must', 2040)", "must in 2040; the plan runs from 2030 to 2031"),
        (1000, "('a', 'must', null)", r"\(a\) cost at least 1,500, and the budget in any one year"),
        (
            2000,
            "('a', 'must', 2031), ('c', 'must', 2031)",
            r"\(a, c\) cost at least 3,000.*in 2031",
        ),
        (2200, "('a', 'must', null), ('b', 'must', null), ('c', 'must', null)", "cannot be fitted"),
        (9000, "('z', 'must', null)", 'such as "z"'),
        (9000, "('a', 'mast', null)", 'Did you mean "must"'),
    ],
)
def test_what_cannot_hold_is_named(town, budget, rows, message):
    town.execute(f"create table k (pipe_id, rule, year) as values {rows}")
    with pytest.raises(duckdb.InvalidInputException, match=message):
        plan(town, budget, ", constraints := 'k'", 2)
