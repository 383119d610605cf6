"""The ranking indices, against D4's worked example and against brute force."""

from itertools import permutations

import numpy as np
import pytest
from carew_udfs.validation.ranking import CaptureCurve, mark
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats
from towns import WINDOW, nhpp_town, one


@pytest.fixture
def table_4(con):
    con.execute("""create table scored as select
        unnest([0.21, 0.06, 0.40, 0.03, 0.09, 0.15, 0.02, 0.07, 0.26, 0.01]) as predicted,
        unnest([0, 0, 2, 0, 0, 1, 1, 0, 3, 0]) as observed""")
    return con


def test_mark_index_of_table_4(table_4):
    row = one(table_4, "from mark_index('scored')")
    assert row["mark_index"] == pytest.approx((56 - 14) / (63 - 14))
    assert row["null_std_dev"] == pytest.approx(0.196, abs=5e-4)
    assert row["p_value"] == pytest.approx(stats.norm.sf((6 / 7 - 0.5) / 0.196), abs=1e-3)


def test_benefit_index_of_table_4(table_4):
    shares = dict(table_4.sql("select top_share, failure_share from benefit_index()").fetchall())
    assert [round(100 * shares[top], 1) for top in (0.1, 0.25, 0.5)] == [28.6, 71.4, 85.7]


def test_capture_curve_ranks_by_rate_and_spreads_ties(con):
    # The rates per km are 3, 1, 1 and 0.5. The long pipe has the most predicted failures.
    con.execute("""create table scored as select unnest([0.3, 0.1, 0.2, 0.3]) as predicted,
        unnest([100, 100, 200, 600]) as length_m, unnest([2, 2, 0, 0]) as observed""")
    rows = con.sql("from capture_curve(shares := [0.05, 0.1, 0.25, 0.4, 1])").df()
    assert list(rows.failure_share) == pytest.approx([0.25, 0.5, 0.75, 1, 1])
    assert rows.area[0] == pytest.approx(0.1 * 0.25 + 0.3 * 0.75 + 0.6)


PIPES = st.lists(
    st.tuples(st.integers(0, 3), st.integers(0, 2), st.integers(1, 9)), min_size=2, max_size=5
)


@given(PIPES)
def test_the_mark_null_distribution_is_that_of_all_permutations(pipes):
    predicted, observed, _ = np.array(pipes, float).T
    assume(np.ptp(observed) > 0)
    marks = [mark(np.array(order), observed).mark_index for order in permutations(predicted)]
    assert np.mean(marks) == pytest.approx(0.5)
    assert np.std(marks) == pytest.approx(mark(predicted, observed).null_std_dev, abs=1e-12)


@given(PIPES)
def test_the_area_is_the_mean_over_every_way_to_break_ties(pipes):
    rate, observed, length = np.array(pipes, float).T
    assume(observed.any())
    areas = []
    for order in map(list, permutations(range(len(pipes)))):
        if (np.diff(rate[order]) <= 0).all():
            above = np.cumsum(length[order]) - length[order] / 2
            areas.append(1 - above @ observed[order] / length.sum() / observed.sum())
    curve = CaptureCurve.of(rate, length, observed)
    assert curve.area == pytest.approx(np.mean(areas))
    assert curve.credit(0.3) @ observed / observed.sum() == pytest.approx(curve.at(0.3))


def test_a_ranking_by_chance_is_significant_one_time_in_twenty():
    random = np.random.default_rng(0)
    length = random.lognormal(4, 1, 2000)
    observed = random.poisson(length / 500 * random.gamma(0.5, 2, 2000))
    curves = [CaptureCurve.of(random.random(2000), length, observed) for _ in range(400)]
    assert 0.01 < np.mean([curve.p_value(None) < 0.05 for curve in curves]) < 0.08


def test_a_backtest_is_a_fit_a_forecast_and_a_score(con):
    nhpp_town(3000, seed=2).load(con).execute("""
        create view laid as from pipes where installed_on < '2015-01-01';
        create table m as from fit_nhpp(records_from := 2000, records_to := 2014);
        create table scored as
        select expected_failures as predicted, length_m, (
            select count(*) from failures f
            where f.pipe_id = laid.pipe_id and year(failed_on) > 2014
        ) as observed
        from forecast('m') join laid using (pipe_id)""")
    rows = con.sql(f"from backtest('nhpp', train_to := 2014, {WINDOW})").df().set_index("model")
    assert list(rows.index) == ["nhpp", "past_failures", "age"]
    totals = one(con, "select sum(predicted) p, sum(observed) o from scored")
    assert rows.observed_failures["nhpp"] == totals["o"]
    assert rows.predicted_failures["nhpp"] == pytest.approx(totals["p"], rel=1e-3)
    assert rows.capture_area["nhpp"] == pytest.approx(
        one(con, "from capture_curve(shares := 1)")["area"]
    )
    assert rows.mark_index["nhpp"] == pytest.approx(one(con, "from mark_index()")["mark_index"])


@pytest.mark.parametrize(
    ("train_to", "past_failures", "age"),
    [
        (2011, (26.2, 42.9, 0.829), (10.5, 22.6, 0.795)),
        (2016, (27.3, 42.9, 0.823), (10.1, 25.9, 0.795)),
    ],
)
def test_the_rules_score_on_kitchener_as_measured_independently(
    kitchener, train_to, past_failures, age
):
    rows = kitchener.sql(f"""
        with undated as (from data_issues where reason = 'missing_installed_on'),
            dated as (from pipes anti join undated using (pipe_id))
        select 100 * top_5_failure_share, 100 * top_10_failure_share, capture_area
        from backtest('age', {train_to}, pipes := 'dated')""").fetchall()
    for found, expected in zip(rows, (past_failures, age), strict=True):
        assert found[:2] == pytest.approx(expected[:2], abs=0.3)
        assert found[2] == pytest.approx(expected[2], abs=0.002)
