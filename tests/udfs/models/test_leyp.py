import numpy as np
import pytest
from scipy import stats
from towns import LEYP, WINDOW, leyp_town, nhpp_town, one, terms


def test_the_predictive_distribution_is_the_closed_form(con):
    leyp_town(6000, seed=1).load(con).execute(f"""
        create table m as from fit_leyp(covariates := [], {WINDOW});
        create table p as select 'a' as pipe_id, date '1960-01-01' as installed_on, 1 as length_m;
        create table f as select 'a' as pipe_id, unnest([2003, 2011, 2018]) as failed_on""")
    found = terms(con).estimate

    def mu(age):
        return np.exp(found["alpha"] * np.exp(found["intercept"]) * age ** found["shape"])

    d = mu(60) - mu(40) + 1
    exact = stats.nbinom(1 / found["alpha"] + 3, d / (d + mu(70) - mu(60)))
    table = con.sql("from failure_distribution('m', 10, pipes := 'p', failures := 'f')").df()
    assert list(table.probability) == pytest.approx(list(exact.pmf(range(11))))
    row = one(con, "from forecast('m', 10, 'p', 'f')")
    assert (row["expected_failures"], row["failure_probability"], row["failures_p95"]) == (
        pytest.approx((exact.mean(), exact.sf(0), exact.ppf(0.95)))
    )


def test_forecasts_given_the_record_match_the_simulated_future(con):
    town = leyp_town(60_000, seed=2)
    town.load(con).execute(f"create table m as from fit_leyp({WINDOW})")
    expected = con.sql("from forecast('m')").df().set_index("pipe_id").expected_failures
    for past in range(3):
        rows = town.counts == past
        total = expected[town.pipes.pipe_id[rows]].sum()
        assert abs(total - town.future[rows].sum()) < 4 * np.sqrt(total)
    fitted = one(con, "select sum(predicted) / sum(observed) as ratio from fit_by_year('m')")
    assert fitted["ratio"] == pytest.approx(1, abs=0.01)


def test_without_feedback_it_is_the_nhpp(con):
    nhpp_town(3000, seed=1).load(con).execute(f"""
        create view once as select pipe_id, min(failed_on) as failed_on from failures group by 1;
        create table m as from fit_leyp(failures := 'once', {WINDOW});
        create table plain as from fit_nhpp(failures := 'once', {WINDOW})""")
    assert terms(con).estimate["alpha"] == 0
    assert "this is the NHPP" in one(con, "from m")["notes"]
    assert con.sql("from forecast('m')").fetchall() == con.sql("from forecast('plain')").fetchall()


def test_feedback_is_detected_and_bounded(con):
    leyp_town(6000, seed=1, truth=LEYP).load(con).execute(f"""
        create table m as from fit_leyp({WINDOW}); create table plain as from fit_nhpp({WINDOW})""")
    assert one(con, "from likelihood_ratio_test('plain', 'm')")["p_value"] < 1e-6
    worst = one(con, "from forecast('m', years := 200) order by expected_failures desc limit 1")
    assert worst["expected_failures"] < 200 * 5
    assert "bound" in worst["notes"]
