"""PHM, against lifelines and against a plain simulation."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter, WeibullAFTFitter
from towns import WINDOW, one, phm_town

FIT = f"fit_phm(covariates := ['log_length'], strata := null, {WINDOW}"


@pytest.fixture
def town(con):
    return phm_town(3000, seed=1).load(con)


def waits(con, part, arguments=""):
    return con.sql(f"""
        select entry_years, entry_years + duration_years as wait, not is_censored as failed,
            ln(length_m) as log_length, ln(greatest(age_at_previous_years, 1)) as log_age,
            ln(failure_rank) as log_rank
        from inter_arrivals({WINDOW} {arguments}) join pipes using (pipe_id)
        where (failure_rank = 1) = {part == "first failure"}""").df()


@pytest.mark.parametrize("gaps", ["", ", missing_years := [2010]"])
def test_estimates_equal_lifelines(town, gaps):
    town.execute(f"create table m as from {FIT} {gaps})")
    total = 0
    for part, unused in (("first failure", ["log_rank"]), ("later failures", [])):
        frame = waits(town, part, gaps).drop(columns=unused)
        peer = WeibullAFTFitter().fit(frame, "wait", "failed", entry_col="entry_years")
        ours = (
            town.sql(f"from coefficients('m') where stratum = 'all, {part}'").df().set_index("term")
        )
        theirs = peer.summary.loc["lambda_"].rename({"Intercept": "intercept"})
        assert list(ours.estimate[theirs.index]) == pytest.approx(list(theirs.coef), abs=2e-3)
        assert list(ours.std_error[theirs.index]) == pytest.approx(
            list(theirs["se(coef)"]), rel=2e-3
        )
        assert ours.p_value["log_age"] == pytest.approx(theirs.p["log_age"], abs=5e-3)
        assert np.log(ours.estimate["shape"]) == pytest.approx(
            peer.params_["rho_"].iloc[0], abs=1e-3
        )
        total += peer.log_likelihood_
    assert one(town, "from m")["log_likelihood"] == pytest.approx(total, abs=1e-3)


def test_kaplan_meier_equals_lifelines_and_follows_the_weibull(town):
    town.execute(f"create table m as from {FIT})")
    ours = town.sql("from phm_survival('m') where stratum = 'all, later failures'").df()
    frame = waits(town, "later failures")
    peer = KaplanMeierFitter().fit(frame.wait.round(9), frame.failed)
    assert list(ours.survival) == pytest.approx(list(peer.predict(ours.duration_years)))
    assert abs(ours.survival - ours.weibull_survival)[ours.at_risk > 100].max() < 0.04


def plain_monte_carlo(con, pipe, last, rank, draws=40_000):
    """The recipe as published, with the first draw conditional on the wait so far."""
    rows = con.sql("from coefficients('m')").df().set_index(["stratum", "term"]).estimate
    random, counts = np.random.default_rng(0), np.zeros(draws)
    now, age = pipe["age"], np.full(draws, last)
    for number in range(40):
        own = rows["all, first failure" if rank + number == 1 else "all, later failures"]
        location = own["intercept"] + own["log_length"] * np.log(pipe["length_m"])
        location += own["log_age"] * np.log(age) + own.get("log_rank", 0) * np.log(rank + number)
        waited = ((now - last) / np.exp(location)) ** own["shape"] if number == 0 else 0
        age = age + np.exp(location) * (waited + random.exponential(size=draws)) ** (
            1 / own["shape"]
        )
        counts += age < now + 5
    return counts


@pytest.mark.parametrize("failed_on", [None, "2019-01-01"])
def test_the_forecast_of_a_pipe_is_that_of_a_plain_simulation(town, failed_on):
    town.execute(f"""
        create table m as from {FIT});
        create table p as
        select 'a' as pipe_id, date '1980-01-01' as installed_on, 900 as length_m""")
    town.execute("create table f as select 'a' as pipe_id, ?::date as failed_on", [failed_on])
    last, rank = (39.0, 2) if failed_on else (20.0, 1)
    counts = plain_monte_carlo(town, {"age": 40, "length_m": 900}, last, rank)
    found = one(town, "from forecast('m', 5, 'p', 'f', draws := 20000)")
    assert found["expected_failures"] == pytest.approx(counts.mean(), rel=0.02)
    assert found["failure_probability"] == pytest.approx((counts > 0).mean(), rel=0.02)
    quantiles = [found[f"failures_p{level}"] for level in ("05", "50", "95")]
    assert quantiles == list(np.quantile(counts, [0.05, 0.5, 0.95]))
    chances = town.sql("from failure_distribution('m', 5, 3, 'p', 'f', draws := 20000)").df()
    assert list(chances.probability) == pytest.approx(
        [np.mean(counts == count) for count in range(4)], abs=0.005
    )
    moment = one(town, "from forecast('m', 0.001, 'p', 'f')")["failure_probability"] / 0.001
    hazard = one(town, "from intensity('m', pipes := 'p', failures := 'f')")["failures_per_year"]
    assert hazard == pytest.approx(moment, rel=0.01)

    town.execute("""
        create view many as select p.* replace (n as pipe_id) from p, range(100) t(n);
        create view logs as select f.* replace (n as pipe_id) from f, range(100) t(n)""")
    group = one(
        town,
        "from forecast_totals('m', pipes := 'many', failures := 'logs', per_year := false, "
        "year_variation := false, draws := 2000)",
    )
    totals = np.random.default_rng(1).choice(counts, (5000, 100)).sum(axis=1)
    low, high = np.quantile(totals, [0.05, 0.95])
    assert (group["failures_p05"], group["failures_p95"]) == pytest.approx((low, high), abs=2.5)


def test_the_seed_alone_decides_the_draws(town):
    town.execute(f"create table m as from {FIT})")
    first = town.sql("from forecast('m')").fetchall()
    town.execute("set threads = 1")
    assert town.sql("from forecast('m')").fetchall() == first
    assert town.sql("from forecast('m', seed := 1)").fetchall() != first


def test_a_long_forecast_is_bounded_and_flagged(town):
    town.execute(f"create table m as from {FIT})")
    table = town.sql("from forecast('m', years := 60, draws := 20)").df()
    assert table.expected_failures.max() < 60 * 2
    assert "bound" in table.notes[table.expected_failures.idxmax()]
    assert town.sql("from forecast('m', years := 1)").df().notes.notna().mean() < 0.01


def test_too_few_later_failures_share_the_first_ones_equation(town):
    town.execute(
        "create view once as select pipe_id, min(failed_on) failed_on from failures group by 1"
    )
    row = one(town, f"from fit_phm(failures := 'once', {WINDOW})")
    assert "0 later failures are pooled in one equation" in row["notes"]
