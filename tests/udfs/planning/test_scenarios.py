"""Long-term scenarios and Herz's curve."""

import numpy as np
import pandas as pd
import pytest
import towns
from carew_udfs.planning import herz
from carew_udfs.planning.scenarios import Mains, policies, scenario
from towns import WINDOW, one


def curve(*lives):
    return herz.Herz(*np.array(herz.from_lives(*lives))[:, None])


@pytest.mark.parametrize("lives", [(40, 100, 140), (0, 20, 100), (30, 90, 95)])
def test_a_herz_curve_passes_through_its_three_lives(lives):
    own, ages = curve(*lives), np.array(lives, float)
    printed = (own.a + 1) / (own.a + np.exp(own.b * (ages - own.c)))
    assert printed == pytest.approx([1, 0.5, 0.1])
    assert np.exp(own.log_survival(ages)) == pytest.approx(printed)


def test_lifetimes_come_back_though_earlier_removals_are_unknown(con):
    random = np.random.default_rng(0)
    laid = random.uniform(1880, 2000, 40_000)
    removed = laid + curve(0, 80, 120).life(random.random(len(laid)))
    days = [
        ((years.clip(max=2200) - 1970) * 365.25).astype("datetime64[D]")
        for years in (laid, removed)
    ]
    pipes = pd.DataFrame(
        {"installed_on": days[0], "removed_on": days[1], "length_m": 50, "material": "CI"}
    )
    pipes.loc[removed >= 2020, "removed_on"] = None
    con.register("pipes", pipes[removed >= 2000].rename_axis("pipe_id").reset_index())
    con.execute(
        "create table lives as from herz_lifetimes(records_from := 2000, records_to := 2019)"
    )
    row = one(con, "from lives where material = 'CI'")
    assert (row["life_50_years"], row["life_10_years"]) == pytest.approx((80, 120), rel=0.03)
    query = "from herz_survival('lives') where material = 'CI' and age_years = 80"
    assert one(con, query)["survival"] == pytest.approx(0.5, abs=0.03)
    assert row["life_100_years"] == 0

    con.execute("""create table with_stray as
        from pipes union all by name
        select -1 as pipe_id, date '1900-01-01' as installed_on, date '1960-05-05' as removed_on""")
    inferred = one(con, "from herz_lifetimes('with_stray') where material = 'CI'")
    assert (inferred["records_from"].year, inferred["records_to"].year) == (2000, 2019)
    assert inferred["life_50_years"] == pytest.approx(row["life_50_years"])


def test_two_pipes_by_hand():
    """Each fails a hundredth of its age a year, and one of them is renewed each year."""
    ages, years = np.array([50.0, 20]), np.arange(4)
    kept, as_new = (ages[:, None] + years) / 100, np.tile(years / 100, (2, 1))
    mains = Mains(
        np.ones(2), ages, np.array([7.0, 9]), np.array([1.0, 2]), kept, as_new, curve(0, 9, 19)
    )
    found = scenario(mains, policies(mains, 0.5)["oldest_first"])
    assert found["expected_failures"] == pytest.approx([0.2, 0.01, 0.01, 0.01])
    assert found["renewal_cost"] == pytest.approx([7, 9, 7, 9])
    assert found["repair_cost"] == pytest.approx([0.4, 0.01, 0.02, 0.01])
    assert found["mean_age_years"] == pytest.approx([10, 0.5, 0.5, 0.5])


def test_herz_renewal_equals_a_simulation_of_lives():
    random, own, count = np.random.default_rng(0), curve(2, 10, 16), 200_000
    nothing = np.zeros((1, 40))
    mains = Mains(np.ones(1), np.zeros(1), np.ones(1), np.ones(1), nothing, nothing, own)
    found = scenario(mains, policies(mains, 0)["herz"])["renewed_km"]
    renewals = np.floor(own.life(random.random((count, 20)))).cumsum(axis=1).astype(int)
    assert found == pytest.approx(np.bincount(renewals.ravel())[:40] / count, abs=0.003)


@pytest.mark.parametrize("model", ["nhpp", "leyp", "phm"])
def test_length_is_conserved_and_nothing_explodes(con, model):
    towns.leyp_town(3000, seed=2).load(con).execute(f"create table m as from fit_{model}({WINDOW})")
    table = con.sql("from renewal_scenarios('m', years := 50, renewal_rate := 0.03)").df()
    by = dict(list(table.groupby("policy")))
    km = one(con, "select sum(length_m) / 1000 as km from pipes")["km"]
    assert table.network_km.to_numpy() == pytest.approx(km)
    for name in ("fixed_rate", "oldest_first", "highest_rate_first"):
        assert by[name].renewed_km.to_numpy() == pytest.approx(0.03 * km)
    failures = {name: rows.expected_failures.to_numpy() for name, rows in by.items()}
    forecast = one(con, "select sum(expected_failures) as total from forecast('m')")["total"]
    assert failures["no_renewal"][:5].sum() == pytest.approx(forecast)
    assert 1 < failures["no_renewal"][-1] / failures["no_renewal"][0] < 5
    assert failures["hold_failure_rate"] == pytest.approx(failures["no_renewal"][0])
    totals = [
        failures[name].sum()
        for name in ("highest_rate_first", "oldest_first", "fixed_rate", "no_renewal")
    ]
    assert totals == sorted(totals)
    assert np.diff(by["no_renewal"].mean_age_years) == pytest.approx(1)
