"""Poisson regression, against statsmodels."""

import duckdb
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from towns import WINDOW, nhpp_town, one, poisson_town, terms


def glm(formula, frame):
    family = sm.families.Poisson()
    return smf.glm(formula, frame, family=family, exposure=frame.km_years).fit(tol=1e-13)


def by_pipe(town):
    km_years = town.years_watched * town.pipes.length_m / 1000
    return town.pipes.assign(n=town.counts, km_years=km_years)


def test_estimates_errors_and_forecasts_equal_statsmodels(con):
    town = poisson_town(5000, seed=1)
    town.load(con).execute(f"""create table m as
        from fit_poisson(covariates := ['material', 'diameter_mm', 'log_length'], {WINDOW})""")
    frame = by_pipe(town)
    peer = glm("n ~ material + diameter_mm + np.log(length_m)", frame)
    ours = terms(con).loc[["intercept", "material=DI", "material=PVC", "diameter_mm", "log_length"]]
    assert list(ours.estimate) == pytest.approx(list(peer.params), rel=1e-6)
    assert list(ours.std_error) == pytest.approx(list(peer.bse), rel=1e-6)
    assert list(ours.p_value) == pytest.approx(list(peer.pvalues), rel=1e-5)
    assert list(ours.ci_low) == pytest.approx(list(peer.conf_int()[0]), rel=1e-6)
    assert list(ours.rate_ratio_high[1:]) == pytest.approx(list(np.exp(peer.conf_int()[1][1:])))
    assert list(ours.rate_ratio[1:]) == pytest.approx(list(np.exp(peer.params[1:])), rel=1e-6)

    forecast = (
        con.sql("from forecast('m', years := 3)").df().set_index("pipe_id").loc[frame.pipe_id]
    )
    expected = peer.predict(frame, exposure=3 * frame.length_m / 1000)
    assert list(forecast.expected_failures) == pytest.approx(list(expected), rel=1e-6)
    assert list(forecast.failure_probability) == pytest.approx(list(-np.expm1(-expected)), rel=1e-6)


def pipe_years(town, years):
    frame = town.pipes.merge(pd.DataFrame({"year": years}), how="cross")
    start = np.maximum(frame.installed_on, pd.to_datetime(frame.year, format="%Y"))
    days = (pd.to_datetime(frame.year + 1, format="%Y") - start).dt.days
    counts = town.failures.groupby(
        ["pipe_id", town.failures.failed_on.dt.year.rename("year")]
    ).size()
    frame = frame.join(counts.rename("n"), on=["pipe_id", "year"]).fillna({"n": 0})
    age = frame.year - frame.installed_on.dt.year
    return frame.assign(km_years=days / 365.25 * frame.length_m / 1000, age=age)[days > 0]


@pytest.mark.parametrize(("ours", "theirs"), [("age_years", "age"), ("age_band", "C(age // 10)")])
def test_age_and_missing_years_equal_statsmodels_on_pipe_years(con, ours, theirs):
    town = nhpp_town(4000, seed=2)
    town.load(con).execute(f"""create table m as
        from fit_poisson(covariates := ['material', '{ours}'], missing_years := 2004, {WINDOW})""")
    peer = glm(
        f"n ~ material + {theirs}", pipe_years(town, [y for y in range(2000, 2020) if y != 2004])
    )
    assert terms(con).std_error["material=DI"] == pytest.approx(
        peer.bse["material[T.DI]"], rel=1e-6
    )
    next_year = pipe_years(town, [2020]).query("age < 80")
    expected = peer.predict(next_year, exposure=next_year.length_m / 1000)
    forecast = con.sql("from forecast('m', years := 1)").df().set_index("pipe_id")
    assert list(forecast.expected_failures[next_year.pipe_id]) == pytest.approx(
        list(expected), rel=1e-6
    )


@pytest.fixture
def by_category(con):
    """A model of material and diameter as categories, and its twin in statsmodels."""
    town = poisson_town(5000, seed=3)
    town.load(con).execute(f"""
        create or replace table pipes as select * replace (diameter_mm::varchar as diameter_mm)
        from pipes;
        create table m as from fit_poisson(covariates := ['material', 'diameter_mm'], {WINDOW})""")
    cells = (
        by_pipe(town).groupby(["material", "diameter_mm"])[["n", "km_years"]].sum().reset_index()
    )
    cells["km"] = town.pipes.groupby(["material", "diameter_mm"]).length_m.sum().to_numpy()
    return cells, glm("n ~ material + C(diameter_mm)", cells)


def test_goodness_of_fit_and_nested_tests_equal_statsmodels(con, by_category):
    cells, peer = by_category
    row = one(con, "from poisson_goodness_of_fit('m')")
    assert (row["pearson_chi2"], row["deviance"], row["degrees_of_freedom"]) == pytest.approx(
        (peer.pearson_chi2, peer.deviance, peer.df_resid)
    )
    assert row["pearson_p_value"] == pytest.approx(stats.chi2.sf(peer.pearson_chi2, 6))
    con.execute(f"create table small as from fit_poisson(covariates := 'material', {WINDOW})")
    test = one(con, "from likelihood_ratio_test('small', 'm')")
    chi2 = 2 * (peer.llf - glm("n ~ material", cells).llf)
    assert tuple(test.values()) == pytest.approx((chi2, 3, stats.chi2.sf(chi2, 3)))


def test_categories_have_statsmodels_rates_and_tl80(con, by_category):
    cells, peer = by_category
    rates = peer.get_prediction(cells, exposure=np.ones(len(cells))).summary_frame()
    cells = cells.join(rates).sort_values("mean", ascending=False)
    ours = con.sql("from poisson_categories('m')").df()
    assert ours.category[0] == "diameter_mm=100, material=CI"
    assert list(ours.failure_rate_per_km_year) == pytest.approx(list(cells["mean"]))
    assert list(ours.ci_high) == pytest.approx(list(cells.mean_ci_upper))
    assert list(ours.rate_ratio) == pytest.approx(
        list(cells["mean"] * cells.km_years.sum() / cells.n.sum())
    )
    tl80 = np.interp(0.8, cells.n.cumsum() / cells.n.sum(), cells.km.cumsum() / cells.km.sum())
    assert one(con, "from poisson_goodness_of_fit('m')")["tl80_share"] == pytest.approx(tl80)


def test_categories_can_be_checked_on_later_years(con):
    town = nhpp_town(3000, seed=6)
    town.load(con).execute(
        "create table m as from fit_poisson(records_from := 2000, records_to := 2014)"
    )
    later = con.sql("from poisson_categories('m', records_from := 2015, records_to := 2019)").df()
    assert later.observed.sum() == (town.failures.failed_on >= "2015").sum()
    assert later.predicted.sum() == pytest.approx(
        one(con, "select sum(expected_failures) n from forecast('m')")["n"], rel=1e-3
    )
    assert later.length_km.sum() == pytest.approx(town.pipes.length_m.sum() / 1000)


@pytest.mark.parametrize(
    ("smaller", "larger"),
    [
        ("covariates := 'diameter_mm'", "covariates := ['material', 'age_band']"),
        ("covariates := ['material', 'diameter_mm']", "covariates := 'material'"),
    ],
)
def test_models_that_are_not_nested_get_no_test(con, smaller, larger):
    query = f"with a as (from fit_poisson({smaller})), b as (from fit_poisson({larger}))"
    with pytest.raises(duckdb.Error, match="not a special case"):
        poisson_town(2000, seed=1).load(con).sql(
            f"{query} from likelihood_ratio_test('a', 'b')"
        ).fetchall()


def test_levels_that_do_not_differ_are_merged(con):
    truth = {"intercept": -0.7, "material=PVC": -1.0}
    poisson_town(5000, seed=4, truth=truth).load(con).execute(f"""create table m as
        from fit_poisson(covariates := 'material', merge_levels := true, {WINDOW})""")
    assert list(terms(con).index) == ["intercept", "material=PVC"]
    assert "CI and DI do not differ" in one(con, "from m")["notes"]


def test_the_max_rule_takes_a_pipes_own_rate_where_that_is_higher(con):
    town = poisson_town(2000, seed=5)
    rates = {}
    for rule in ("category", "max"):
        query = f"with m as (from fit_poisson(pipe_rate := '{rule}', covariates := [], {WINDOW}))"
        table = town.load(con).sql(f"{query} from forecast('m')").df().set_index("pipe_id")
        rates[rule] = table.failure_rate_per_km_year[town.pipes.pipe_id].to_numpy()
    own = by_pipe(town).eval("n / km_years")
    assert list(rates["max"]) == pytest.approx(list(np.maximum(rates["category"], own)))
