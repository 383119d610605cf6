"""Agreement, comparisons and the kinds of backtest."""

import numpy as np
import pytest
from carew_udfs.validation.comparison import difference
from towns import WINDOW, leyp_town, one, poisson_town


@pytest.mark.parametrize(
    ("size", "members", "found", "printed"),
    [(100, 5, 2, 0.019), (1091, 6, 1, 0.033), (1091, 2, 1, 0.004)],
)
def test_the_ranking_test_gives_the_papers_values(con, size, members, found, printed):
    con.execute(f"""create table scored as
        select -n as predicted, 4 * (n < {found} or n >= {size - members + found})::int as observed
        from range({size}) t(n)""")
    row = one(con, "from ranking_test(at_least := 4)")
    assert (row["pipe_count"], row["found_count"], round(row["p_value"], 3)) == (
        members,
        found,
        printed,
    )


def test_r_squared_by_hand(con):
    con.execute("""create table scored as from (values
        ('a', 2001, 1.0, 2), ('a', 2002, 2.0, 2), ('b', 2001, 0.5, 0), ('b', 2002, 0.5, 2)
    ) t(pipe_id, year, predicted, observed)""")
    row = one(con, "from r_squared()")
    assert (row["pipe_r2"], row["time_r2"]) == pytest.approx((1 - 2 / 2, 1 - (0.25 + 2.25) / 2))


def test_calibration_and_coverage_by_hand(con):
    con.execute("""create table scored as
        select n as predicted, if(n = 8, 30, n) as observed, 2 as failures_p05, 9 as failures_p95
        from range(1, 9) t(n)""")
    table = con.sql("from calibration(quantiles := 4)").df()
    assert list(zip(table.predicted, table.observed, strict=True)) == [
        (15, 37),
        (11, 11),
        (7, 7),
        (3, 3),
    ]
    assert list(table.p_value < 0.001) == [True, False, False, False]
    row = one(con, "from interval_coverage() where pipe_group = 'all'")
    assert (row["coverage"], row["below_share"], row["above_share"]) == (0.75, 0.125, 0.125)


def test_the_bootstrap_interval_covers_the_true_difference():
    random = np.random.default_rng(0)
    means, (first, second) = random.gamma(0.3, 0.5, 1500), random.random((2, 1500))
    truth = (first - second) @ means / means.sum()
    found = [difference(first, second, random.poisson(means) * 1.0, seed) for seed in range(100)]
    assert np.mean([one.ci_low < truth < one.ci_high for one in found]) >= 0.9


@pytest.fixture
def town(con):
    return leyp_town(6000, seed=1).load(con)


def test_every_view_of_one_backtest_agrees(town):
    town.execute(f"""
        create table scores as from backtest('leyp', {WINDOW});
        create table scored as from backtest_pipes('leyp', {WINDOW});
        create table by_year as from backtest_years('leyp', {WINDOW})""")
    scores = town.table("scores").df().set_index("model")
    yearly = town.sql(
        "select model, sum(predicted) p, sum(observed) o from by_year group by 1"
    ).df()
    yearly = yearly.set_index("model").loc[scores.index]
    assert list(yearly.p) == pytest.approx(list(scores.predicted_failures), rel=1e-3)
    assert list(yearly.o) == list(scores.observed_failures)
    compared = town.sql("from compare_rankings('scored', 'leyp')").df().set_index("measure")
    for measure, row in compared.iterrows():
        assert (row.model_value, row.against_value) == pytest.approx(
            (scores[measure]["leyp"], scores[measure]["past_failures"])
        )
    assert compared.ci_low["capture_area"] == pytest.approx(scores.area_gain_low["leyp"])
    assert town.sql("from calibration() where model = 'leyp' and p_value < 0.001").fetchall() == []
    assert (
        town.sql("from interval_coverage() where model = 'leyp' and coverage < 0.9").fetchall()
        == []
    )


def test_rolling_backtests_are_the_single_ones(town):
    grid = town.sql(f"from rolling_backtests('nhpp', [2010, 2014], [4, 8], [1, 5], {WINDOW})").df()
    assert len(grid) == 2 * 2 * 2 * 3
    single = one(
        town, "from backtest('nhpp', 2014, 1, records_from := 2011, records_to := 2019) limit 1"
    )
    row = grid.query(
        "model == 'nhpp' and train_to.dt.year == 2014 and record_years == 4 and years == 1"
    )
    assert row.capture_area.item() == single["capture_area"]
    default = town.sql(
        f"select distinct year(train_to) from rolling_backtests('age', {WINDOW}) order by 1"
    )
    assert default.fetchall() == [(2004,), (2009,), (2014,)]


def test_a_true_covariate_is_worth_something_and_noise_is_not(con):
    poisson_town(8000, seed=1).load(con).execute(
        "create view noisy as select *, hash(pipe_id) % 7 as noise from pipes"
    )
    arguments = f"pipes := 'noisy', covariates := ['material', 'noise'], {WINDOW}"
    worth = con.sql(f"from covariate_worth('poisson', {arguments})").df()
    assert list(worth.model) == ["poisson"] * 3 + ["past_failures", "age"]
    worth = worth.set_index("left_out")
    assert worth.area_loss_low["material"] > 0.05
    assert worth.area_loss_low["noise"] < 0 < worth.area_loss_high["noise"]

    errors = con.sql(
        f"from covariate_errors('poisson', 'material', [0, 0.5, 1], {arguments}) limit 3"
    ).df()
    assert list(errors.effect_kept) == pytest.approx([1, 0.5, 0], abs=0.12)
    assert errors.area_loss[0] == 0 < errors.area_loss_low[1] < errors.area_loss[2]


@pytest.mark.slow
def test_intervals_of_totals_cover_years_that_differ(con):
    covered = []
    for seed in range(100):
        town, random = poisson_town(4000, seed), np.random.default_rng(seed)
        kept_by_year = np.clip(random.normal(0.5, 0.12, 20), 0.05, 1)
        is_kept = (
            random.random(len(town.failures)) < kept_by_year[town.failures.failed_on.dt.year - 2000]
        )
        town.failures = town.failures[is_kept]
        query = f"from backtest('poisson', covariates := 'material', {WINDOW}) limit 1"
        row = one(town.load(con), query)
        covered.append(row["failures_p05"] <= row["observed_failures"] <= row["failures_p95"])
    assert 0.85 <= np.mean(covered) <= 0.99


def test_a_log_of_years_is_cut_at_new_year(con):
    poisson_town(2000, seed=0).load(con)
    con.execute("update failures set failed_on = make_date(year(failed_on), 7, 1)")
    row = one(
        con, "from backtest('age', records_from := 2000, records_to := date '2019-03-31') limit 1"
    )
    assert (str(row["train_to"])[:10], str(row["test_to"])[:10]) == ("2013-12-31", "2018-12-31")


def test_the_rules_allow_for_pipes_with_shorter_records(con):
    con.execute("""
        create table pipes as
        select 'p' || n as pipe_id, 1950 as installed_on, 100 as length_m,
            if(n < 10, 2000, 2010) as records_from
        from range(40) t(n);
        create table failures as
        select pipe_id, make_date(year, 3, 1) as failed_on
        from pipes, range(2000, 2020) t(year) where year >= records_from and pipe_id <> 'p0'""")
    ratios = con.sql(f"select predicted_to_observed from backtest('age', {WINDOW})").fetchall()
    assert [ratio for (ratio,) in ratios] == pytest.approx([1, 1], abs=0.01)
