import numpy as np
import pandas as pd
import pytest
from carew_udfs.models.markov.grades import Curve
from carew_udfs.models.markov.renewal_hypotheses import renewal_scenarios
from scipy import integrate, optimize, stats
from towns import MARKOV, WINDOW, make_pipes, markov_town, nhpp_town, one, terms, town_of

AGES = np.array([0.5, 10, 35, 80])


def test_four_exponential_grades_follow_the_printed_formulas():
    a, b, c, d = rates = np.array([0.03, 0.08, 0.2, 0.5])
    first, second, third = (np.exp(-rate * AGES) for rate in (a, b, c))
    p2 = a * (first - second) / (b - a)
    p3 = first / ((b - a) * (c - a)) + second / ((a - b) * (c - b)) + third / ((a - c) * (b - c))
    printed = np.column_stack([first, p2, a * b * p3, 1 - first - p2 - a * b * p3])
    chances, rate = Curve(False, rates).surviving(AGES)
    assert chances == pytest.approx(printed, abs=1e-12)
    assert rate == pytest.approx(printed @ [0, b, c, d])


def test_equal_rates_give_poisson_probabilities():
    chances = Curve(False, np.full(4, 0.1)).probabilities(AGES)
    assert chances[:, :3] == pytest.approx(stats.poisson.pmf([0, 1, 2], 0.1 * AGES[:, None]))


@pytest.mark.parametrize("shape", [0.6, 3])
def test_the_third_grade_of_w2e_is_the_printed_integral(shape):
    first = stats.weibull_min(shape, scale=40)
    printed = [
        integrate.quad(lambda s, t: first.pdf(s) * -np.expm1(-0.1 * (t - s)), 0, age, (age,))[0]
        for age in AGES
    ]
    found = Curve(True, np.array([1 / 40, shape, 0.1, 0.4])).probabilities(AGES)[:, 2]
    assert found == pytest.approx(printed, abs=1e-6)


@pytest.mark.parametrize("power", [0, 1, 2])
def test_the_fit_minimises_the_weighted_squares_of_the_lexis_table(con, power):
    markov_town(2000, 1, MARKOV["WE"]).load(con).execute(
        f"create table m as from fit_markov(covariates := [], weight_power := {power}, {WINDOW})"
    )
    table = con.sql(f"""
        select sum(exposure_km_years) as km, sum(failure_count) / km as rate,
            weighted_avg(age_from_years + exposure_years / 2, exposure_km_years) as age
        from pipe_years({WINDOW}) group by age_years""").df()

    def rate(age, scale, shape, later):
        first = stats.weibull_min(shape, scale=1 / scale)
        return first.pdf(age) + first.cdf(age) * later

    peer, _ = optimize.curve_fit(
        rate, table.age, table.rate, [0.02, 2, 0.2], table.km ** (-power / 2)
    )
    assert list(terms(con).estimate) == pytest.approx(list(peer), rel=1e-4)


def town_with_rate(rate, count=8000):
    """Failures of a Poisson process with `rate(pipes, ages)` per km·year, which is at most 1."""
    pipes, random = make_pipes(count, 1).assign(length_m=1000.0), np.random.default_rng(1)
    rows = np.repeat(np.arange(count), random.poisson(90, count))
    ages = random.uniform(0, 90, len(rows))
    days = pipes.installed_on.iloc[rows] + pd.to_timedelta(ages * 365.25, "D")
    kept = (random.random(len(rows)) < rate(pipes.iloc[rows], ages)) & (days < "2025-01-01")
    return town_of(pipes, rows[kept], ages[kept])


FIRST_GRADE = stats.weibull_min(2.5, scale=40)


@pytest.mark.parametrize("ratios", ["poisson", "fitted"])
def test_categories_share_a_curve_scaled_by_rate_ratios(con, ratios):
    def rate(pipes, ages):
        ratio = pipes.material.map({"CI": 1, "DI": 0.5, "PVC": 0.2}).to_numpy()
        return ratio * (FIRST_GRADE.pdf(ages) + 0.3 * FIRST_GRADE.cdf(ages))

    town = town_with_rate(rate)
    town.load(con).execute(
        f"create table m as from fit_markov(rate_ratios := '{ratios}', {WINDOW})"
    )
    found = terms(con)
    assert list(found.estimate[:3]) == pytest.approx([0.025, 2.5, 0.3], rel=0.08)
    assert list(found.rate_ratio[3:]) == pytest.approx([0.5, 0.2], rel=0.06)
    total = one(con, "select sum(expected_failures) as n from forecast('m')")["n"]
    assert total == pytest.approx(town.future.sum(), rel=0.05)


def test_the_correction_for_past_renewal_recovers_the_true_curve(con):
    def rate(pipes, ages):
        renewed = 1 - 0.98 ** np.maximum(ages - 25, 0)
        return (FIRST_GRADE.pdf(ages) + 0.3 * (FIRST_GRADE.cdf(ages) - renewed)) / (1 - renewed)

    town_with_rate(rate).load(con).execute(f"""
        create table plain as from fit_markov(covariates := [], {WINDOW});
        create table m as
        from fit_markov(covariates := [], past_renewal_rate := 0.02, past_renewal_age_years := 25,
            {WINDOW})""")
    assert list(terms(con).estimate) == pytest.approx([0.025, 2.5, 0.3], rel=0.04)
    assert list(terms(con, "plain").estimate) != pytest.approx([0.025, 2.5, 0.3], rel=0.04)
    grades = con.sql("from markov_grades('m', max_age_years := 60)").df()
    assert list(grades.groupby("age_years").probability.sum()) == pytest.approx([1] * 60)
    assert grades.failure_rate_per_km_year.iloc[-1] == pytest.approx(rate(None, 60), rel=0.03)


@pytest.mark.parametrize("split", ["laying_year", "observation_year"])
def test_cross_validation_splits_the_records_in_two(con, split):
    town = markov_town(3000, 2, MARKOV["WE"])
    town.load(con).execute(f"create table m as from fit_markov({WINDOW})")
    rows = con.sql(f"from cross_validation('m', '{split}')").df().set_index("data_set")
    events = town.failures.merge(town.pipes)
    is_first = (
        events.installed_on.dt.year % 2 if split == "laying_year" else events.failed_on < "2010"
    )
    assert list(rows.observed) == [is_first.sum(), len(events) - is_first.sum()]
    assert list(rows.predicted) == pytest.approx(list(rows.observed), rel=0.05)
    assert rows.rate_rms_error["calibration"] < 0.03


def test_probabilities_hold_where_pipes_age_without_grades(con):
    town = nhpp_town(8000, seed=2)
    town.load(con).execute(f"create table m as from fit_markov({WINDOW})")
    found = one(con, "select sum(failure_probability) as failing from forecast('m')")
    assert found["failing"] == pytest.approx((town.future > 0).sum(), rel=0.1)


def test_renewal_hypotheses_by_hand():
    # Two pipes of 1 km, aged 50 and 10. A quarter of the network is renewed each year.
    kept, as_new = np.array([[5.0, 6, 7], [1, 2, 3]]), np.array([[0.1, 0.2, 0.3]] * 2)
    found = renewal_scenarios(
        np.ones(2), np.array([50.0, 10]), kept, as_new, np.ones(2, bool), np.full(3, 0.25)
    )
    assert list(found["H0"]["expected_failures"]) == [6, 8, 10]
    assert found["H1"]["expected_failures"][:2] == pytest.approx(
        [0.75 * 6 + 0.25 * 0.2, 0.75**2 * 8 + 0.25 * 0.75 * 0.4 + 0.25 * 0.2]
    )
    assert found["H2"]["expected_failures"] == pytest.approx(
        [2.5 + 1 + 0.05, 2 + 0.1 + 0.05, 1.5 + 0.15 + 0.1 + 0.05]
    )
    assert found["H2"]["mean_age_years"] == pytest.approx([17.5, 5.75, 3.75])
    assert found["H1"]["mean_age_years"][:2] == pytest.approx([22.5, 0.75 * 23.5])


def test_a_renewal_rate_may_change_from_year_to_year(con):
    markov_town(1000, 2, MARKOV["WE"]).load(con).execute(
        f"create table m as from fit_markov({WINDOW})"
    )

    def failures(rates, hypothesis):
        table = con.sql(f"from markov_scenarios('m', 4, {rates}) order by year").df()
        return table[table.hypothesis == hypothesis].expected_failures.to_numpy()

    for hypothesis in ("H1", "H2"):
        late = failures([0, 0, 1, 0], hypothesis)  # everything is renewed in the third year
        assert late[:2] == pytest.approx(failures(0, "H0")[:2])
        assert late[2:] == pytest.approx(failures([1, 0], hypothesis)[:2])


def test_scenarios_agree_with_the_forecast_and_keep_to_their_targets(con):
    markov_town(1000, 2, MARKOV["WE"]).load(con).execute(f"""
        create table m as from fit_markov({WINDOW}); create view few as from pipes limit 25""")
    table = con.sql("from markov_scenarios('m', years := 10)").df()
    totals = table.groupby("hypothesis").expected_failures.sum()
    whole = one(con, "select sum(expected_failures) as n from forecast('m', 10)")["n"]
    assert totals["H2"] < totals["H1"] < totals["H0"] == pytest.approx(whole)
    targeted = con.sql(
        "from markov_scenarios('m', 4, targets := 'few') where hypothesis = 'H2'"
    ).df()
    assert list(targeted.renewed_km) == pytest.approx([10, 10, 5, 0])
