import numpy as np
import pytest
from scipy import optimize
from towns import FIRST, LAST, NHPP, WINDOW, age_on, linear, nhpp_town, one, terms


def test_simulated_parameters_come_back(con):
    nhpp_town(20_000, seed=1).load(con).execute(f"create table m as from fit_nhpp({WINDOW})")
    found = terms(con)
    for term, truth in NHPP.items():
        assert abs(found.estimate[term] - truth) < 3 * found.std_error[term] < 0.5 * abs(truth)


def test_the_fit_maximises_the_papers_likelihood(con):
    town = nhpp_town(1500, seed=2)
    town.load(con).execute(f"create table m as from fit_nhpp(covariates := 'log_length', {WINDOW})")
    start, end = np.maximum(age_on(town.pipes, FIRST), 0), age_on(town.pipes, LAST + 1)
    events = town.failures.merge(town.pipes)
    ages = ((events.failed_on - events.installed_on).dt.days + 0.5) / 365.25

    def minus_log_likelihood(point):
        truth, shape = {"intercept": point[0], "log_length": point[1]}, point[2]
        at_events = linear(events, truth) + np.log(shape) + (shape - 1) * np.log(ages)
        return np.exp(linear(town.pipes, truth)) @ (end**shape - start**shape) - at_events.sum()

    peer = optimize.minimize(minus_log_likelihood, [-8, 1, 1.2], method="Nelder-Mead", tol=1e-8)
    assert list(terms(con).estimate) == pytest.approx(list(peer.x), rel=1e-4)
    assert one(con, "from m")["log_likelihood"] == pytest.approx(-peer.fun, rel=1e-7)


def test_a_forecast_covers_only_the_time_in_service(con):
    nhpp_town(1500, seed=3).load(con).execute(f"""
        create table m as from fit_nhpp(covariates := [], {WINDOW});
        create table few as from (values
            ('stays', date '2000-01-01', null::date), ('goes', '2000-01-01', '2021-12-31'),
            ('comes', '2024-01-01', null), ('gone', '2000-01-01', '2019-12-31'),
            ('far off', '2030-01-01', null)
        ) t(pipe_id, installed_on, removed_on), (select 100 as length_m)""")
    scale, shape = np.exp(terms(con).estimate["intercept"]), terms(con).estimate["shape"]
    rows = con.sql(
        "select pipe_id, expected_failures from forecast('m', 5, 'few', null)"
    ).fetchall()
    assert dict(rows) == pytest.approx(
        {
            "stays": scale * (25**shape - 20**shape),
            "goes": scale * ((8036 / 365.25) ** shape - 20**shape),
            "comes": scale,
        }
    )


@pytest.mark.slow
def test_intervals_cover_the_truth(con):
    covered = []
    for seed in range(100):
        nhpp_town(3000, seed).load(con).execute(
            f"create or replace table m as from fit_nhpp({WINDOW})"
        )
        found = terms(con)
        covered += [found.ci_low[t] < truth < found.ci_high[t] for t, truth in NHPP.items()]
    assert 0.92 < np.mean(covered) < 0.98
