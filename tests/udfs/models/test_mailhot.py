"""Mailhot's likelihood, against the printed equation and against brute force."""

import json

import numpy as np
import pytest
from carew_udfs.models import mailhot
from carew_udfs.models.mailhot.exact_likelihood import Spans, log_likelihood
from scipy import optimize, stats
from towns import FIRST, LAST, MAILHOT, WINDOW, age_on, mailhot_town, mailhot_wait, one, terms


def equation_15(p1, k1, k2, breaks, tb, ta, t1):
    earlier = 1 - np.exp(-((k1 * tb) ** p1))
    none = np.exp(-((k1 * ta) ** p1)) + np.exp(k2 * (tb - ta)) * earlier
    first = p1 * k1**p1 * t1 ** (p1 - 1) * np.exp(k2 * t1 - (k1 * t1) ** p1)
    some = k2 ** (breaks - 1.0) * np.exp(-k2 * ta) * (first + k2 * np.exp(k2 * tb) * earlier)
    return np.log(np.where(breaks == 0, none, some)).sum()


def span(start, end, *ages):
    padded = np.array([[*ages, np.inf, np.inf, np.inf][:3]])
    return Spans(np.array([start], float), np.array([end], float), np.array([len(ages)]), padded)


@pytest.mark.parametrize("is_second_weibull", [False, True])
@pytest.mark.parametrize(
    "record", [(20, 49, 21), (20, 49), (0, 19, 3, 9), (90, 99, 91, 92, 95, 98)]
)
def test_the_general_likelihood_reduces_to_equation_15(record, is_second_weibull):
    theta = np.log([0.018, 1.241, 0.161, 1, 0.161, 0.161])
    found, _ = log_likelihood(theta, is_second_weibull, span(*record), np.ones(1))
    tb, ta, *ages = record
    printed = equation_15(1.241, 0.018, 0.161, len(ages), tb, ta, ages[0] if ages else 1)
    assert found == pytest.approx(printed, abs=1e-5)


def test_the_likelihood_is_the_frequency_of_records_in_a_simulation():
    truth = {
        "kappa_1": 0.05,
        "p_1": 1.6,
        "kappa_2": 0.1,
        "p_2": 0.6,
        "kappa_3": 0.15,
        "kappa_4": 0.4,
    }
    random = np.random.default_rng(0)
    waits = [mailhot_wait(truth, n, random.exponential(size=300_000)) for n in range(25)]
    ages = np.cumsum(waits, axis=0)
    counts = ((ages > 20) & (ages < 26)).sum(axis=0)
    theta = np.log(list(truth.values()))

    def density(*breaks):
        return np.exp(log_likelihood(theta, True, span(20, 26, *breaks), np.ones(1))[0])

    nodes, weights = np.polynomial.legendre.leggauss(12)
    one_break = 3 * weights @ [density(23 + 3 * node) for node in nodes]
    assert density() == pytest.approx((counts == 0).mean(), rel=0.01)
    assert one_break == pytest.approx((counts == 1).mean(), rel=0.015)


def test_the_fit_and_its_profile_are_those_of_equation_15(con):
    town = mailhot_town(800, seed=1, truth=MAILHOT["W-E"])
    town.load(con).execute(f"create table m as from fit_mailhot(variant := 'W-E', {WINDOW})")
    first = town.pipes.pipe_id.map(town.failures.groupby("pipe_id").failed_on.min())
    t1 = ((first - town.pipes.installed_on).dt.days.fillna(365).to_numpy() + 0.5) / 365.25
    data = town.counts, np.maximum(age_on(town.pipes, FIRST), 0), age_on(town.pipes, LAST + 1), t1

    def best(*held):
        def loss(point):
            return -equation_15(*held, *np.exp(point), *data)

        start = np.log([1.2, 0.02, 0.15][len(held) :])
        return optimize.minimize(loss, start, method="Nelder-Mead", tol=1e-8)

    peer = best()
    ours = terms(con).estimate[["p_1", "kappa_1", "kappa_2"]]
    assert list(ours) == pytest.approx(list(np.exp(peer.x)), rel=1e-4)
    assert one(con, "from m")["log_likelihood"] == pytest.approx(-peer.fun, rel=1e-6)
    profile = one(con, "from mailhot_profile('m') where term = 'p_1'")
    for limit in (profile["ci_low"], profile["ci_high"]):
        assert 2 * (best(limit).fun - peer.fun) == pytest.approx(3.841, abs=0.02)
    assert profile["p_value"] == pytest.approx(
        stats.chi2.sf(2 * (best(1).fun - peer.fun), 1), rel=0.01
    )


def test_the_test_of_p2_is_the_likelihood_ratio_of_two_variants(con):
    truth = MAILHOT["W-W-E"] | {"p_2": 0.779}
    mailhot_town(1200, seed=2, truth=truth).load(con).execute(f"""
        create table small as from fit_mailhot(variant := 'W-E-E', {WINDOW});
        create table large as from fit_mailhot(variant := 'W-W-E', {WINDOW})""")
    ratio = one(con, "from likelihood_ratio_test('small', 'large')")
    profile = one(con, "from mailhot_profile('large') where term = 'p_2'")
    assert ratio["degrees_of_freedom"] == 1
    assert profile["p_value"] == pytest.approx(ratio["p_value"], rel=0.01)
    assert profile["ci_low"] < 0.779 < profile["ci_high"] < 1


@pytest.mark.parametrize("gaps", ["[]", "[2009]", "[2012, 2013, 2019]"])
@pytest.mark.slow
def test_forecasts_given_the_record_match_the_simulated_future(con, gaps):
    town = mailhot_town(20_000, seed=3, truth=MAILHOT["W-W-E-E"])
    town.load(con).execute(f"""
        create table m as
        from fit_mailhot(variant := 'W-W-E-E', missing_years := {gaps}, {WINDOW})""")
    expected = con.sql("from forecast('m')").df().set_index("pipe_id").expected_failures
    # Pipes are grouped by what the model was shown, which leaves out the missing years.
    town.failures = town.failures[~town.failures.failed_on.dt.year.isin(json.loads(gaps))]
    for past in range(4):
        rows = np.minimum(town.counts, 3) == past
        total = expected[town.pipes.pipe_id[rows]].sum()
        assert total == pytest.approx(town.future[rows].sum(), rel=0.08)


def test_laying_periods_are_fitted_apart(con):
    mailhot_town(2000, seed=4, truth=MAILHOT["W-E"]).load(con).execute(f"""
        create view older as from pipes where year(installed_on) between 1980 and 1994;
        create table alone as from fit_mailhot('older', variant := 'W-E', {WINDOW});
        create table m as
        from fit_mailhot(variant := 'W-E', laying_periods := [1980, 1995], {WINDOW})""")
    found = terms(con)
    assert set(found.stratum) == {"before 1980", "1980-1994", "from 1995"}
    own = found.query("stratum == '1980-1994'").estimate
    assert list(own) == pytest.approx(list(terms(con, "alone").estimate))
    assert list(own.index) == mailhot.names_of("W-E")
