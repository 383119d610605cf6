"""The boosted and automatic models."""

import json

import numpy as np
import pandas as pd
import pytest
import towns
from carew_udfs.estimation.neighbour_features import choose_neighbourhoods, features
from projects import COLUMNS, write_project
from towns import WINDOW, one, terms

import carew_sql


def placed(town, seed=0):
    random = np.random.default_rng(seed)
    size = len(town.pipes)
    x, y = random.uniform(0, 3000, (2, size))
    town.pipes = town.pipes.assign(
        x=x, y=y, street=[f"s{n}" for n in random.integers(200, size=size)]
    )
    return town


def test_features_equal_brute_force():
    town = placed(towns.leyp_town(500, seed=1))
    vanished = town.failures[:3].assign(
        pipe_id="gone", x=[1500.0, 1520, np.nan], y=1500.0, street="s7"
    )
    matched = town.failures
    town.failures = pd.concat([matched, vanished])
    records, origin = town.records(), np.datetime64("2017-01-01")
    pipes = town.pipes.sort_values("pipe_id").reset_index(drop=True)
    rates, size = np.linspace(0.1, 0.5, len(pipes)), len(pipes)
    neighbourhoods = choose_neighbourhoods(records, ["street"])
    found = features(neighbourhoods, records, rates, np.arange(size), np.full(size, origin))

    def faded(log):
        years = (origin - log.failed_on.to_numpy("datetime64[D]")).astype(float) / 365.25
        return np.where(years > 0, np.exp(-years / 12), 0)

    failed = (
        matched.assign(n=faded(matched))
        .groupby("pipe_id")
        .n.sum()
        .reindex(pipes.pipe_id)
        .fillna(0)
        .to_numpy()
    )
    watched = np.clip(towns.age_on(pipes, origin), 0, (origin - towns.FIRST).astype(float) / 365.25)
    expected = rates * pipes.length_m.to_numpy() / 1000 * 12 * -np.expm1(-watched / 12)
    assert found.ratios["own_failures"] == pytest.approx(
        np.log((failed + 1.5) / (expected + 1.5)), abs=1e-6
    )

    def near(others):
        east, north = (
            np.floor(others[a].to_numpy() / 240) + 0.5 - pipes[a].to_numpy()[:, None] / 240
            for a in "xy"
        )
        return np.nan_to_num(np.maximum(1 - np.hypot(east, north) / 2.5, 0) ** 2)

    def same_street(others):
        return (pipes.street.to_numpy()[:, None] == others.street.to_numpy()) * 1.0

    for name, weights, prior in (("district", near, 1), ("street", same_street, 2)):
        others = weights(pipes) * (1 - np.eye(size))
        ratio = (others @ failed + weights(vanished) @ faded(vanished) + prior) / (
            others @ expected + prior
        )
        assert found.ratios[f"{name}_failures"] == pytest.approx(np.log(ratio), abs=1e-6)


@pytest.mark.slow
def test_no_failure_after_train_to_changes_a_forecast_a_fill_or_a_choice(demo):
    demo.execute("""
        create temp table dirty as select * exclude (records_from, records_to) replace (
            if(source_row % 50 = 0, null, installed_on) as installed_on) from pipes;
        create temp table log as
        select pipe_id, failed_on, x, y, street from failures
        union all by name select pipe_id, failed_on, x, y, street from unmatched_failures;
        create temp table other_log as
        from log where year(failed_on) < 2020
        union all by name
        select pipe_id, date '2020-01-01' + (source_row % 1800)::int as failed_on, x, y, street
        from pipes where source_row % 2 = 0
        union all by name
        select 'gone' as pipe_id, date '2020-01-01' as failed_on, x, y from pipes""")
    models = "['auto', 'poisson', 'phm', 'nhpp', 'markov', 'mailhot', 'iwarp', 'leyp']"
    tables = [
        demo.sql(f"""
            from backtest_pipes({models}, 2019, pipes := 'dirty', failures := '{log}',
                records_to := 2024)
        """).df()
        for log in ("log", "other_log")
    ]
    assert tables[0].observed.sum() != tables[1].observed.sum()
    assert tables[0].drop(columns="observed").equals(tables[1].drop(columns="observed"))
    fits = [
        one(demo, f"from fit_auto('dirty', '{log}', records_to := 2019, folds := 1)")["parameters"]
        for log in ("log", "other_log")
    ]
    assert fits[0] == fits[1]


def test_it_beats_past_failures_on_the_demo_town_and_gives_reasons(demo):
    scores = demo.sql("from mart.model_scores").df().set_index("model")
    assert scores.capture_area["auto"] > scores.capture_area["past_failures"] + 0.005
    assert (
        scores.failures_p05["auto"]
        <= scores.observed_failures["auto"]
        <= scores.failures_p95["auto"]
    )
    worst = one(demo, "from mart.pipe_forecasts where risk_rank = 1")
    assert worst["reasons"].startswith(f"{worst['past_failure_count']} past failures (×")
    assert (
        "laid in"
        in one(demo, "from mart.pipe_forecasts order by risk_rank desc limit 1")["reasons"]
    )


def test_the_marts_totals_agree(demo):
    totals = demo.sql("""
        select sum(expected_failures) from mart.pipe_forecasts union all
        select sum(expected_failures) from mart.network_forecasts union all
        select sum(expected_failures) from mart.model_forecasts where is_selected union all
        select sum(expected_failures) from mart.group_forecasts group by grouped_by""").fetchall()
    assert [total for (total,) in totals] == pytest.approx([totals[0][0]] * 5)
    year = one(demo, "from mart.network_forecasts limit 1")
    poisson_width = 2 * 1.645 * np.sqrt(year["expected_failures"])
    assert year["failures_p95"] - year["failures_p05"] > 1.2 * poisson_width


def test_reasons_are_the_factors_of_a_model_that_has_them(con):
    towns.poisson_town(3000, seed=1).load(con).execute(f"""
        create or replace table pipes as
        select * replace ('CI' as material),
            if(material = 'PVC', 'sand', 'clay') as soil from pipes;
        create table m as from fit_poisson(covariates := 'soil', {WINDOW})""")
    share = one(con, "select sum(length_m * (soil = 'sand')::int) / sum(length_m) as s from pipes")[
        "s"
    ]
    factor = terms(con).rate_ratio["soil=sand"] ** (1 - share)
    found = con.sql(
        "select distinct reasons from forecast_reasons('m') join pipes using (pipe_id) "
        "where soil = 'sand'"
    )
    assert found.fetchall() == [(f"soil sand (×{factor:.2g})",)]


def test_row_order_and_threads_change_nothing(con):
    placed(towns.leyp_town(2500, seed=2)).load(con).execute("""
        create view mixed as from pipes order by hash(pipe_id);
        create view mixed_log as from failures order by hash(failed_on)""")
    first = con.sql("with m as (from fit_auto(folds := 1)) from forecast('m')").fetchall()
    con.execute("set threads = 1")
    tables = "'mixed', 'mixed_log'"
    query = f"with m as (from fit_auto({tables}, folds := 1)) from forecast('m', 5, {tables})"
    assert con.sql(query).fetchall() == first


@pytest.mark.slow
def test_the_blend_leans_to_the_model_that_made_the_failures(con):
    towns.phm_town(10_000, seed=1).load(con).execute(f"create table m as from fit_auto({WINDOW})")
    assert terms(con).estimate["weight=phm"] > 0.3


@pytest.mark.slow
def test_the_total_follows_ageing_and_a_change_in_recording(con):
    town = towns.nhpp_town(20_000, seed=1, truth=towns.NHPP | {"intercept": -12.6, "shape": 2.5})
    query = (
        f"with m as (from fit_boosted({WINDOW})) select sum(expected_failures) n from forecast('m')"
    )
    assert one(town.load(con), query)["n"] == pytest.approx(town.future.sum(), rel=0.1)

    town = towns.poisson_town(10_000, seed=1)
    lost = (town.failures.failed_on < "2012") & (np.arange(len(town.failures)) % 2 == 0)
    town.failures = town.failures[~lost]
    assert one(town.load(con), query)["n"] == pytest.approx(town.future.sum(), rel=0.15)


@pytest.mark.parametrize("first_year", [2017, 2019])
def test_a_small_town_with_short_records_gets_a_sound_forecast(con, first_year):
    town = towns.leyp_town(900, seed=3)
    town.load(con).execute(f"create table m as from fit_auto(records_from := {first_year})")
    row = one(con, "from m")
    assert row["failures_used"] < 50
    assert "stands alone" in row["notes"]
    table = con.sql("from forecast('m') join pipes using (pipe_id)").df()
    yearly = row["failures_used"] / (2020 - first_year)
    assert table.expected_failures.sum() == pytest.approx(5 * yearly, rel=0.1)
    rates = table.failure_rate_per_km_year
    assert rates.max() < 25 * rates.mean()
    assert rates[table.installed_on < "1960"].mean() > rates[table.installed_on > "2000"].mean()


def test_a_leaked_outcome_is_left_out_and_a_true_risk_factor_kept(con):
    town = towns.poisson_town(
        6000, seed=2, truth=towns.POISSON | {"material=PVC": -2.5, "material=DI": -2}
    )
    noise = np.random.default_rng(0).normal(0, 0.5, 6000)
    town.pipes = town.pipes.assign(
        score=9 - 2 * town.counts + noise, ground=town.pipes.material, material="CI"
    )
    town.load(con)
    flags = dict(con.sql("select covariate, looks_leaked from leaked_covariates()").fetchall())
    assert flags == {"score": True, "ground": False}
    row = one(con, "from fit_boosted()")
    assert "score looks like a leaked outcome" in row["notes"]
    assert json.loads(row["arguments"])["covariates"] == ["diameter_mm", "ground", "material"]
    named = one(con, "from fit_boosted(covariates := 'score')")
    assert ("flatters" in named["notes"], "score" in named["arguments"]) == (True, True)


def test_kitcheners_condition_score_is_a_leak(kitchener):
    kitchener.execute("""create temp view scored_pipes as
        select p.*, CONDITION_SCORE::double as condition, PRESSURE_ZONE as zone
        from pipes p join raw.pipes r using (source_row)""")
    for last in (2011, 2021):
        query = f"""select covariate, looks_leaked
            from leaked_covariates('scored_pipes', records_to := {last})"""
        assert dict(kitchener.sql(query).fetchall()) == {"condition": True, "zone": False}


def test_the_default_beats_past_failures_on_kitchener(kitchener):
    assert one(kitchener, "from mart.model_scores where is_selected")["area_gain_low"] > 0


@pytest.mark.slow
def test_a_refresh_warns_of_a_leak_and_keeps_it_out_of_every_model(tmp_path):
    town = towns.leyp_town(1500, seed=4)
    pipes = town.pipes.assign(removed="", score=10 - town.counts)
    pipes.columns = ["id", "laid", "length", "diameter", "material", "removed", "score"]
    log = town.failures.set_axis(["pipe", "day"], axis=1)
    config = write_project(
        tmp_path, pipes.to_csv(), log.to_csv(), columns=COLUMNS | {"score": "score"}
    )
    summary = carew_sql.refresh(config)
    assert "score looks like a leaked outcome" in summary.warnings[0]
    with carew_sql.connect(summary.database) as con:
        assert con.sql("from mart.coefficients where term = 'score'").fetchall() == []


def test_columns_in_upper_case_give_the_same_forecast(con):
    towns.leyp_town(1500, seed=8).load(con)
    query = f"with m as (from fit_boosted({WINDOW})) select expected_failures from forecast('m')"
    lower = con.sql(query).fetchall()
    for name in ("material", "diameter_mm"):
        con.execute(f"alter table pipes rename {name} to {name.upper()}")
    assert con.sql(query).fetchall() == lower


@pytest.mark.parametrize(
    ("columns", "note"),
    [
        ("row_number() over (order by pipe_id) as objectid", "objectid: left out"),
        ("length_m as x", "a place needs both x and y"),
        (
            "if(pipe_id = min(pipe_id) over (), 5e5, 8 + length_m / 1e4) x, 50.0 y",
            "1 pipes have no",
        ),
    ],
)
def test_a_column_that_cannot_be_used_is_noted(con, columns, note):
    towns.leyp_town(1500, seed=8).load(con).execute(
        f"create view p as select *, {columns} from pipes"
    )
    assert note in one(con, f"from fit_boosted('p', {WINDOW})")["notes"]


@pytest.mark.parametrize(
    ("table", "query", "note"),
    [
        ("failures", "from failures limit 9", "Only 9 failures match"),
        ("pipes", "from pipes limit 99", "filter the forecast, not its pipes"),
        ("pipes", "select * replace ('new' as material) from pipes", "material is new"),
    ],
)
def test_a_forecast_from_other_tables_than_the_fits_is_noted(con, table, query, note):
    towns.leyp_town(1500, seed=8).load(con).execute(f"create table m as from fit_boosted({WINDOW})")
    rows = con.sql(
        f"with t as ({query}) select notes from forecast('m', {table} := 't')"
    ).fetchall()
    assert all(note in text for (text,) in rows)


def test_years_past_the_end_of_the_log_are_noted(con):
    towns.leyp_town(1500, seed=8).load(con).execute(
        "delete from failures where failed_on >= '2018-01-01'"
    )
    assert "no failures at all in 2018, 2019" in one(con, f"from fit_nhpp({WINDOW})")["notes"]


def test_a_backtest_warns_of_a_leak_that_only_later_failures_show(con):
    towns.leyp_town(3000, seed=8).load(con).execute("""
        create view p as
        select *, pipe_id in (select pipe_id from failures where failed_on >= '2008-01-01') marked
        from pipes""")
    query = f"from backtest('poisson', 2007, pipes := 'p', covariates := ['marked'], {WINDOW})"
    assert "leaked outcome" in one(con, f"{query} where model = 'poisson'")["notes"]


@pytest.mark.parametrize("last_day", ["2019-01-20", "2019-02-28", "2019-10-31"])
def test_the_total_does_not_depend_on_the_season_in_which_the_log_ends(con, last_day):
    """150 failures a year, of which 100 fall in January and February."""
    random, pipes = np.random.default_rng(0), towns.make_pipes(1000, 0, laid=(1940, 1990))
    days = [
        np.datetime64(f"{year}-01-01") + random.integers(first, end, size=count)
        for year in range(2005, 2020)
        for first, end, count in ((0, 59, 100), (59, 365, 50))
    ]
    log = pd.DataFrame({"failed_on": np.concatenate(days)})
    log["pipe_id"] = random.choice(pipes.pipe_id, len(log))
    towns.Town(pipes, log, None).load(con)
    window = f"records_from := 2005, records_to := date '{last_day}'"
    con.execute(f"create table m as from fit_boosted(trees := 0, {window})")
    total = one(con, "from forecast_totals('m', per_year := false)")
    assert total["expected_failures"] == pytest.approx(750, rel=0.04)
    assert total["failures_p95"] < 900
