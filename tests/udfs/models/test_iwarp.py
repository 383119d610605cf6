"""I-WARP and its covariates, against statsmodels, hand-worked cases and simulation."""

import duckdb
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from carew_udfs.forecasting.feedback_counts import yearly_feedback
from towns import FROST, WINDOW, iwarp_town, one, terms


@pytest.fixture
def town(con):
    iwarp_town(1500, seed=1).load(con).execute("""
        create or replace table pipes as select *,
            hash(pipe_id) % 2000 as x, hash(pipe_id || 'y') % 2000 as y,
            if(hash(pipe_id) % 3 = 0, date '2008-07-01', null) as protected_on
        from pipes;
        create table works as select pipe_id, 2010 as year, 1 as dug from pipes where x < 500""")
    return con


@pytest.mark.parametrize(("ageing", "term"), [("power", "log_age"), ("exponential", "age_years")])
def test_all_three_classes_of_covariate_equal_statsmodels(town, ageing, term):
    town.execute(f"""create table m as from fit_iwarp(
        covariates := 'log_length', yearly := 'frost', pipe_yearly := 'works', ageing := '{ageing}',
        cluster_radius_m := 150, {WINDOW})""")
    frame = town.sql(f"""
        select pipe_id, year, failure_count, exposure_years, frost, ln(length_m) as log_length,
            age_from_years + exposure_years / 2 as age_years,
            ln(age_from_years + exposure_years / 2) as log_age,
            coalesce(dug, 0) as dug, coalesce(retrofit_protection, 0) as retrofit_protection,
            ln(1 + coalesce(cluster_failures, 0)) as log_cluster_failures,
            ln(1 + (select count(*) from failures f
                where f.pipe_id = p.pipe_id and year(failed_on) < year)) as log_previous_failures
        from pipe_years({WINDOW}) p join pipes using (pipe_id) join frost using (year)
        left join works using (pipe_id, year)
        left join break_clusters(150, {WINDOW}) using (pipe_id, year)
        left join cathodic_protection({WINDOW}) using (pipe_id, year)
        order by pipe_id, year""").df()
    ours = terms(town)
    assert {term, "frost", "dug", "retrofit_protection", "log_cluster_failures"} < set(ours.index)
    formula = f"failure_count ~ {' + '.join(ours.index[1:])}"
    peer = smf.glm(formula, frame, family=sm.families.Poisson(), exposure=frame.exposure_years).fit(
        tol=1e-12
    )
    assert list(ours.estimate) == pytest.approx(list(peer.params), rel=1e-6)
    assert list(ours.std_error) == pytest.approx(list(peer.bse), rel=1e-5)
    assert one(town, "from m")["log_likelihood"] == pytest.approx(peer.llf)
    fitted = town.sql("from fitted_years('m', pipe_yearly := 'works') order by pipe_id, year").df()
    assert list(fitted.predicted) == pytest.approx(list(peer.fittedvalues), rel=1e-6)
    with pytest.raises(duckdb.Error, match=r'covariate "dug"\. Pass the table'):
        town.sql("from forecast('m')").fetchall()


def test_a_forecast_states_what_it_assumes_and_takes_a_scenario(town):
    town.execute(f"""
        create table m as from fit_iwarp(yearly := 'frost', previous_failures := false, {WINDOW});
        create table hard as select 2020 as year, 2 as frost""")
    usual, hard = (
        one(town, f"from forecast('m', 1, yearly := {table}) limit 1")
        for table in ("null", "'hard'")
    )
    assert "frost as in an average recorded year" in usual["notes"]
    assert hard["notes"] is None
    beta = terms(town).estimate["frost"]
    ratio = np.exp(2 * beta) / np.exp(beta * FROST.frost[:20]).mean()
    assert hard["expected_failures"] / usual["expected_failures"] == pytest.approx(ratio)


def test_a_backtest_does_not_see_the_weather_to_come(town):
    town.execute("create view other as select year, if(year > 2014, 9, frost) as frost from frost")
    first, second = (
        town.sql(f"from backtest('iwarp', 2014, yearly := '{table}', {WINDOW})").fetchall()
        for table in ("frost", "other")
    )
    assert first == second


@pytest.mark.parametrize("zero_inflation", [-np.inf, 0.3])
def test_feedback_gives_the_moments_of_a_simulation(zero_inflation):
    base, random = np.array([[0.3, 0.4, 0.2, 0.5]]), np.random.default_rng(0)
    parameters = {"most_previous": 4, "ceiling": 9, "zero_inflation": zero_inflation}
    found = yearly_feedback(base, np.array([1]), 0.6, parameters, None)
    counts = np.zeros(400_000)
    for step, own in enumerate(base[0]):
        mean = own * (1 + np.minimum(1 + counts, 4)) ** 0.6
        new = random.poisson(mean) * (random.logistic(size=len(mean)) > zero_inflation - mean)
        assert found.expected[0, step] == pytest.approx(new.mean(), rel=0.01)
        counts += new
    assert found.variance[0] == pytest.approx(counts.var(), rel=0.01)
    assert found.probability[0] == pytest.approx((counts > 0).mean(), rel=0.005)
    assert found.bounded[0]


def test_weather_indices_by_hand(con):
    # Each January is at -10 °C and every other month at 10 °C, with 1 mm a day.
    con.execute("""create table weather as
        select day::date as observed_on, if(month(day) = 1, -10, 10) as temperature_c,
            1 as precipitation_mm
        from range(date '2000-07-01', date '2003-01-01', interval 1 day) t(day)
        where not (month(day) = 1 and day(day) < 5)
            and day not between '2002-03-01' and '2002-03-20'""")
    heat = 11 * 2**1.514
    exponent = 6.75e-7 * heat**3 - 7.71e-5 * heat**2 + 0.01792 * heat + 0.49239
    daily = 16 * (100 / heat) ** exponent / 30
    assert con.sql("from weather_years()").fetchall() == [
        (2000, None, None, None),
        pytest.approx((2001, 310, 334 * daily - 365, 91 * (daily - 1))),
        (2002, None, None, pytest.approx(91 * (daily - 1))),
    ]


@pytest.mark.parametrize("to_degrees", [False, True])
def test_clusters_equal_brute_force(town, to_degrees):
    brute = town.sql("""
        select a.pipe_id, year, count(*)
        from pipes a, pipes b join failures using (pipe_id), range(2000, 2021) t(year)
        where a.pipe_id <> b.pipe_id and year - year(failed_on) between 1 and 5
            and (a.x::int - b.x::int) ** 2 + (a.y::int - b.y::int) ** 2 <= 40.5 ** 2
        group by all order by all""").fetchall()
    if to_degrees:
        town.execute("""create or replace table pipes as select * replace (
            10 + x / 111195 / cos(radians(60.009)) as x, 60 + y / 111195 as y) from pipes""")
    assert town.sql(f"from break_clusters(40.5, {WINDOW}) order by all").fetchall() == brute


def test_cathodic_protection_by_hand(con):
    con.execute("""
        create table pipes as select 'a' as pipe_id, 1950 as installed_on, 100 as length_m,
            date '2004-07-01' as protected_on, date '2002-01-01' as anodes_from;
        create table failures as select 'a' as pipe_id, unnest([2001, 2003, 2005]) as failed_on""")
    table = con.sql(f"from cathodic_protection({WINDOW})").df().set_index("year")
    years = [2003, 2004, 2006, 2018, 2019]
    assert list(table.retrofit_protection[years]) == pytest.approx([0, 0, 0.4, 1, 1], abs=1e-3)
    assert list(np.expm1(table.log_hotspot_anodes[years])) == pytest.approx([0, 1, 2, 2, 1])


def test_the_demo_towns_hard_winters_are_found(demo):
    demo.execute("create temp table m as from fit_iwarp(weather := 'weather')")
    found = terms(demo).loc["freezing_index"]
    assert found.ci_low < 1 / 900 < found.ci_high  # the generator's own figure
    assert found.p_value < 0.01
