import numpy as np
import pytest
from scipy import optimize
from towns import FIRST, LAST, WINDOW, age_on, linear, nhpp_town, one, terms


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


def test_intensity_is_the_slope_of_the_forecast(con):
    nhpp_town(1500, seed=4).load(con).execute(f"create table m as from fit_nhpp({WINDOW})")
    rows = con.sql("""
        select failures_per_year, expected_failures * 365.25
        from intensity('m', at_date := date '2020-01-01')
        join forecast('m', years := 1 / 365.25) using (pipe_id)""").fetchall()
    assert len(rows) == 1500
    assert [row[0] for row in rows] == pytest.approx([row[1] for row in rows], rel=1e-6)


def test_fit_tables_add_up_to_the_failures(con):
    town = nhpp_town(1500, seed=4)
    town.load(con).execute(f"create table m as from fit_nhpp(strata := 'material', {WINDOW})")
    by_year, by_pipe, by_age = (
        con.sql(f"from fit_by_{x}('m')").df() for x in ("year", "pipe", "age")
    )
    assert list(by_year.observed) == list(
        town.failures.groupby(town.failures.failed_on.dt.year).size()
    )
    assert list(by_pipe.set_index("pipe_id").observed[town.pipes.pipe_id]) == list(town.counts)
    # At the maximum, the fitted total of a model with an intercept is the observed one.
    assert by_year.cumulative_predicted.iloc[-1] == pytest.approx(len(town.failures))
    assert by_pipe.predicted.sum() == pytest.approx(len(town.failures))
    nelson_aalen = (by_age.observed / by_age.pipe_years).cumsum()
    assert list(by_age.cumulative_observed) == pytest.approx(list(nelson_aalen))
    assert by_age.cumulative_predicted[60] == pytest.approx(nelson_aalen[60], rel=0.15)
