"""Forecasts of lined pipes, on simulated towns where the effect of lining is known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import carew_sql

YEARS = np.arange(2005, 2025)
COUNT = 1500
EVERY_FIFTH = np.arange(COUNT) % 5 == 0


def town(lined_on, ratio, is_lined=EVERY_FIFTH):
    """Pipes fail once a km·year times a frailty, and `ratio` times that once lined.

    With `is_lined` of None, the fifth that had failed most by then are lined.
    """
    random = np.random.default_rng(0)
    pipes = pd.DataFrame(
        {
            "pipe_id": [f"P{number:04}" for number in range(COUNT)],
            "installed_on": [date(year, 1, 1) for year in random.integers(1930, 1980, COUNT)],
            "length_m": random.uniform(80, 200, COUNT),
        }
    ).assign(material="CI", diameter_mm=150, records_from=2005, records_to=2024)
    pipes["rate"] = random.gamma(2, 0.5, COUNT)
    means = np.outer(pipes.rate * pipes.length_m / 1000, np.ones(len(YEARS)))
    counts, is_after = random.poisson(means), lined_on.year <= YEARS
    if is_lined is None:
        is_lined = np.argsort(np.argsort(-counts[:, ~is_after].sum(axis=1))) < COUNT / 5
    counts = np.where(np.outer(is_lined, is_after), random.poisson(means * ratio), counts)
    pipe, year = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    days = YEARS[year].astype(str).astype("datetime64[D]") + random.integers(0, 365, len(pipe))
    pipes["lined_on"], pipes["lining"] = np.where(is_lined, lined_on, None), "CIPP"
    connection = carew_sql.connect()
    connection.register("truth", pipes)
    log = pd.DataFrame({"pipe_id": pipes.pipe_id.to_numpy()[pipe], "failed_on": days})
    connection.register("log", log)
    connection.execute("""
        create table pipes as select * exclude (rate) from truth;
        create table failures as select pipe_id, failed_on::date as failed_on from log;
        create view plain as select * exclude (lined_on, lining) from pipes""")
    return connection


def fitted_effects(connection, fit):
    connection.execute(f"create or replace table m as from {fit}")
    query = "select term, rate_ratio from coefficients('m') where term like 'lining=%'"
    return dict(connection.sql(query).fetchall())


def forecast_to_unlined_truth(connection):
    """Return that ratio for the unlined pipes and for the lined."""
    rows = connection.sql("""
        select sum(expected_failures) / sum(rate * length_m / 1000)
        from forecast('m', years := 1) join truth using (pipe_id)
        group by lined_on is not null order by lined_on is not null""")
    return [ratio for (ratio,) in rows.fetchall()]


@pytest.mark.parametrize("fit", ["fit_auto(folds := 0)", "fit_boosted()", "fit_leyp()"])
@pytest.mark.parametrize("ratio", [0.2, 1])
def test_the_effect_is_recovered_though_the_worst_pipes_were_lined(fit, ratio):
    connection = town(date(2015, 1, 2), ratio, is_lined=None)
    effects, found = fitted_effects(connection, fit), forecast_to_unlined_truth(connection)
    print(fit, ratio, effects, found)
    assert effects == {"lining=CIPP": pytest.approx(ratio, rel=0.3)}
    assert found == pytest.approx([1, ratio], rel=0.25)


@pytest.mark.parametrize("model", ["nhpp", "phm", "poisson", "iwarp", "mailhot", "markov"])
def test_every_model_allows_for_linings_in_and_before_the_records(model):
    connection = town(date(2015, 1, 1), 0.2, is_lined=EVERY_FIFTH)
    connection.execute("update pipes set lined_on = '1990-01-01' where pipe_id = 'P0000'")
    effects = fitted_effects(connection, f"fit_{model}()")
    assert effects.keys() == {"lining=CIPP", "lining=CIPP, before the records"}
    unlined, lined = forecast_to_unlined_truth(connection)
    assert lined / unlined == pytest.approx(0.2, rel=0.35)
    chances = connection.sql("""
        select 1 - probability, failure_probability
        from failure_distribution('m') join forecast('m') using (pipe_id)
        where failure_count = 0 and pipe_id = 'P0005'""").fetchall()[0]
    assert chances[0] == pytest.approx(chances[1])


def test_a_lining_from_before_the_records_is_counted_once():
    connection = town(date(1995, 6, 1), 0.2)
    effects = fitted_effects(connection, "fit_boosted()")
    assert effects == {"lining=CIPP, before the records": pytest.approx(0.2, rel=0.25)}
    assert forecast_to_unlined_truth(connection) == pytest.approx([1, 0.2], rel=0.25)
    query = "select reasons from forecast_reasons('m') where pipe_id = 'P0000'"
    assert connection.sql(query).fetchall()[0][0].startswith("CIPP lining of 1995")


def test_a_material_that_was_all_lined_before_the_records_is_taken_as_it_is():
    connection = town(date(1995, 6, 1), 0.2, is_lined=np.ones(COUNT, bool))
    assert fitted_effects(connection, "fit_nhpp()") == {}
    assert forecast_to_unlined_truth(connection) == pytest.approx([0.2], rel=0.2)


def test_a_lining_after_the_records_takes_the_prior_from_its_date():
    connection = town(date(2026, 1, 1), 1)
    assert fitted_effects(connection, "fit_nhpp()") == {"lining=CIPP": pytest.approx(0.5, 1e-3)}
    for years, share in ((1, 1), (2, 0.75)):
        query = f"select expected_failures from forecast('m', years := {years}, pipes := '{{}}')"
        lined, unlined = (
            connection.sql(query.format(table) + " where pipe_id = 'P0000'").fetchall()[0][0]
            for table in ("pipes", "plain")
        )
        assert lined / unlined == pytest.approx(share, abs=0.01)


def test_a_factory_lining_changes_nothing():
    connection = town(date(2015, 1, 1), 1)
    connection.execute("update pipes set lined_on = installed_on + 100")
    rows = [connection.sql(f"from fit_nhpp('{name}')").fetchall() for name in ("pipes", "plain")]
    assert rows[0] == rows[1]


def test_a_backtest_sees_no_later_lining():
    connection = town(date(2021, 1, 1), 0.2)
    query = "from backtest_pipes('nhpp', pipes := '{}', train_to := date '2019-12-31') order by all"
    rows = [connection.sql(query.format(name)).fetchall() for name in ("pipes", "plain")]
    assert rows[0] == rows[1]


def test_fitted_years_and_intensity_allow_for_the_lining():
    connection = town(date(2015, 1, 2), 0.2)
    fitted_effects(connection, "fit_nhpp()")
    lined = "join pipes using (pipe_id) where lined_on is not null"
    query = f"select sum(predicted) / sum(observed) from fitted_years('m') {lined} and year > 2015"
    assert connection.sql(query).fetchall()[0][0] == pytest.approx(1, abs=0.15)
    query = f"select avg(failure_rate_per_km_year) from intensity('m') {lined}"
    assert connection.sql(query).fetchall()[0][0] == pytest.approx(0.2, rel=0.35)


def test_a_model_fitted_without_linings_says_so():
    connection = town(date(2015, 1, 1), 0.2)
    fitted_effects(connection, "fit_nhpp('plain')")
    query = "select count(*) from forecast('m') where notes like '%no allowance%'"
    assert connection.sql(query).fetchall()[0] == (COUNT / 5,)
