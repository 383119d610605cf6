"""The shared fitting core: design matrix, strata, convergence and the model row."""

import json

import duckdb
import numpy as np
import pytest
from carew_udfs.errors import FitError
from carew_udfs.estimation.newton import maximise
from towns import WINDOW, nhpp_town, one, terms


@pytest.fixture
def town(con):
    return nhpp_town(3000, seed=3).load(con)


def fit(con, arguments, pipes="from pipes"):
    con.execute(f"create or replace view p as {pipes}")
    con.execute(f"create or replace table m as from fit_nhpp('p', {arguments}, {WINDOW})")
    return one(con, "from m")


def test_the_model_row_counts_rows_used_and_skipped(town):
    used = len(town.table("failures"))
    town.execute("""
        insert into failures values ('nobody', '2010-01-01'), ('p1', '1999-01-01'), ('p1', null);
        insert into pipes values ('planned', '2030-01-01', 10, 100, 'PVC')""")
    row = fit(town, "covariates := ['log_length']")
    assert (row["pipes_used"], row["pipes_skipped"]) == (3000, 1)
    assert (row["failures_used"], row["failures_skipped"]) == (used, 3)
    assert json.loads(row["arguments"])["covariates"] == ["log_length"]
    assert row["aic"] == pytest.approx(2 * 3 - 2 * row["log_likelihood"])
    assert "1 failures were skipped for an unknown pipe_id" in row["notes"]


def test_constant_and_collinear_columns_are_left_out_and_named(town):
    plain = fit(town, "covariates := ['diameter_mm']")
    pipes = "select *, 0.1 as same, diameter_mm / 25.4 + 1 as inches from pipes"
    row = fit(town, "covariates := ['same', 'inches', 'diameter_mm']", pipes)
    assert row["log_likelihood"] == pytest.approx(plain["log_likelihood"])
    assert "same: left out, because it is constant" in row["notes"]
    assert "inches: left out, because it is collinear" in row["notes"]


def relabelled(cases):
    return f"select * replace (case {cases} else material end as material) from pipes"


NEVER_FAILED = "material = 'PVC' and pipe_id not in (select pipe_id from failures)"


def test_rare_levels_share_a_term_that_serves_unseen_ones_too(town):
    town.execute("""
        create table once as select pipe_id, row_number() over (order by pipe_id) n
        from failures group by 1 having count(*) = 1""")
    cases = "when pipe_id in (select pipe_id from once where n <= 6) then 'rare ' || pipe_id"
    row = fit(town, "covariates := ['material']", relabelled(cases))
    assert "material=(other)" in terms(town).index
    assert "pooled as (other)" in row["notes"]
    rare = one(town, "select min(material) as level from p where material like 'rare%'")["level"]
    rows = town.sql(f"""
        with twins as (select unnest(['{rare}', 'new']) as material, material as pipe_id,
            date '1980-01-01' as installed_on, 100 as length_m)
        select expected_failures, notes from forecast('m', pipes := 'twins', failures := null)
    """).fetchall()
    assert rows[0][0] == rows[1][0]
    assert ["new to the model" in (note or "") for _, note in rows] == [True, False]


@pytest.mark.parametrize("argument", ["covariates := 'material'", "strata := 'material'"])
def test_a_level_that_never_failed_joins_the_soundest_one(town, argument):
    row = fit(town, argument, relabelled(f"when {NEVER_FAILED} and pipe_id like '%7' then 'PE'"))
    assert "PE cannot stand alone; pooled as PVC" in row["notes"]
    assert (
        one(town, "select count(*) n from forecast('m', pipes := 'p') where expected_failures > 0")[
            "n"
        ]
        == 3000
    )


def test_strata_are_fitted_apart(town):
    fit(town, "strata := 'material'")
    together = terms(town).query("stratum == 'DI'")
    fit(town, "strata := null", "from pipes where material = 'DI'")
    assert list(together.estimate) == pytest.approx(list(terms(town).estimate), rel=1e-9)


def test_a_separating_covariate_is_an_error_that_names_it(town):
    pipes = f"select *, ({NEVER_FAILED})::int as lined from pipes"
    with pytest.raises(duckdb.Error, match=r'did not converge.*"lined".*Remove or regroup'):
        fit(town, "covariates := ['lined', 'log_length']", pipes)


def test_a_separating_default_covariate_is_left_out_and_named(town):
    pipes = f"select * replace (if({NEVER_FAILED}, 300, 100) as diameter_mm) from pipes"
    assert "diameter_mm: left out of the default" in fit(town, "strata := null", pipes)["notes"]


def test_a_stratum_that_cannot_be_fitted_is_pooled(town):
    pipes = (
        f"select *, if(material = 'PVC', ({NEVER_FAILED})::int, hash(pipe_id) % 2) as z from pipes"
    )
    row = fit(town, "covariates := 'z', strata := 'material'", pipes)
    assert "PVC could not be fitted alone" in row["notes"]
    assert row["stratum_count"] == 2


def test_missing_values_are_filled_and_named(town):
    pipes = """select * replace (if(pipe_id = 'p1', null, length_m) as length_m),
        if(pipe_id = 'p2', null, hash(pipe_id) % 7) as depth from pipes"""
    notes = fit(town, "covariates := ['depth', 'log_length']", pipes)["notes"]
    assert "length_m: 1 missing" in notes
    assert "depth: 1 missing values taken as the median, 3" in notes


def test_newton_finds_a_known_maximum_from_a_convex_start():
    def cauchy(point):
        x = point[0] - 3
        return (
            -np.log1p(x * x),
            np.array([-2 * x / (1 + x * x)]),
            np.array([[2 * (x * x - 1) / (1 + x * x) ** 2]]),
        )

    found = maximise(cauchy, np.zeros(1), ["x"])
    assert (found.estimates[0], found.covariance[0, 0]) == pytest.approx((3, 0.5))


def test_newton_refuses_a_supremum_at_infinity():
    def rising(point):
        return -np.exp(-point[0]), np.exp(-point), -np.exp(-point)[:, None]

    with pytest.raises(FitError, match='"x" does not converge'):
        maximise(rising, np.zeros(1), ["x"])


def test_a_total_tells_of_pipes_that_the_fit_never_saw_the_like_of(demo):
    query = """with ci as (from pipes where material = 'CI'), m as (from fit_nhpp('ci'))
        select notes from forecast_totals('m', per_year := false)"""
    [(notes,)] = demo.sql(query).fetchall()
    [(others,)] = demo.sql(
        "select count(*) from mart.pipe_forecasts where material <> 'CI'"
    ).fetchall()
    assert f"{others:,} of 3,010 pipes: Its material is new" in notes


def test_a_fit_warns_of_a_covariate_that_looks_leaked(demo):
    query = """with p as (select *, pipe_id in (select pipe_id from failures) or length_m > 150
        as bad from pipes)
        select notes from fit_nhpp('p', covariates := ['bad'])"""
    assert "leaked outcome" in demo.sql(query).fetchall()[0][0]
