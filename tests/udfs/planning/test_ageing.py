"""Ageing by material, the ranges of scenarios and remaining lives, on towns with known ageing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from carew_udfs.planning import herz, scenario_ranges
from carew_udfs.planning.scenarios import Mains, policies, scenario
from towns import WINDOW, one

YEARS = np.arange(2000, 2020)
COST_PER_KM = 700_000  # of the default replacement at 150 mm


@dataclass
class Town:
    pipes: pd.DataFrame
    failures: pd.DataFrame
    mains: Mains  # by the true ageing, and all that the records can tell of each pipe

    def load(self, con):
        con.register("pipes", self.pipes)
        con.register("failures", self.failures)
        return con.execute(f"create or replace table m as from fit_leyp({WINDOW})")


def true_curve(random, rate_at_50):
    """A power law or an exponential, whose pace may change at an age that few pipes have seen."""
    power, pace = random.uniform(0.4, 2), random.uniform(0.01, 0.035)
    is_power, bend = random.random() < 0.5, random.uniform(-0.6, 0.6)

    def rate(age):
        shape = ((age + 1) / 51) ** power if is_power else np.exp(pace * (age - 50))
        return rate_at_50 * shape * np.maximum(age / 80, 1) ** bend

    return rate


def renewed_town(seed, count=4000, level=1.0):
    """Pipes differ by a gamma frailty. Those renewed, mostly the worst, left no record."""
    random = np.random.default_rng(seed)
    laid = random.integers(1920, 2015, count)
    kind = np.digitize(laid + random.normal(0, 4, count), [1965, 1990])
    curves = [true_curve(random, level * rate) for rate in (0.3, 0.15, 0.05)]
    km, shape = random.uniform(0.08, 0.25, count), random.uniform(1, 3)
    frailty = random.gamma(shape, 1 / shape, count)

    def expected(years):
        ages = years + 0.5 - laid[:, None]
        return km[:, None] * np.choose(kind[:, None], [own(ages.clip(0)) for own in curves])

    past = expected(YEARS) * (laid[:, None] <= YEARS)
    winters = random.lognormal(-0.02, 0.2, len(YEARS))
    counts = random.poisson(past * frailty[:, None] * winters)
    renewal = random.uniform(0.1, 1.5) * ((2020 - laid) / 100) ** 3
    is_left = random.random(count) < np.exp(-renewal * frailty)
    known = (shape + counts.sum(axis=1)) / (shape + past @ winters + renewal)

    pipes = pd.DataFrame({"pipe_id": np.arange(count), "length_m": 1000 * km, "diameter_mm": 150})
    pipes["installed_on"] = (laid - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    pipes["material"] = np.array(["CI", "DI", "PVC"])[kind]
    pipe, year = (np.repeat(own.ravel(), counts.ravel()) for own in np.indices(counts.shape))
    days = (YEARS[year] - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    failures = pd.DataFrame(
        {"pipe_id": pipe, "failed_on": days + random.integers(365, size=len(pipe))}
    )
    kept = known[:, None] * expected(2020 + np.arange(40))
    as_new = np.outer(km, curves[2](np.arange(40) + 0.5))
    truth = (km, 2020.0 - laid, COST_PER_KM * km, np.ones(count), kept, as_new)
    mains = Mains(*(own[is_left] for own in truth), herz.Herz(*np.ones((3, 1))))
    return Town(pipes[is_left], failures[is_left[pipe]], mains)


@pytest.mark.slow
def test_the_range_holds_the_true_budget_about_nine_times_in_ten(con, monkeypatch):
    def only_hold(*arguments):
        return {"hold_failure_rate": policies(*arguments)["hold_failure_rate"]}

    monkeypatch.setattr(scenario_ranges, "policies", only_hold)
    rows = []
    for seed in range(40):
        town = renewed_town(seed)
        true = scenario(town.mains, policies(town.mains, 0)["hold_failure_rate"])["renewal_cost"]
        query = """select sum(renewal_cost_low), sum(renewal_cost), sum(renewal_cost_high)
            from renewal_scenarios('m')"""
        rows.append(np.array(town.load(con).sql(query).fetchall()[0], float) / true.sum())
    low, best, high = np.array(rows).T
    print(f"Held in {np.sum((low <= 1) & (high >= 1))}, above the range in {np.sum(high < 1)}.")
    print("Median low, best and high over the truth:", np.nanmedian(rows, axis=0))
    assert np.mean((low <= 1) & (high >= 1)) >= 0.8
    assert 0.75 < np.nanmedian(best) < 1.33
    assert np.nanmedian(high / low) < 6


def test_the_plan_s_budget_is_spent_and_every_figure_lies_in_its_range(con):
    town = renewed_town(1)
    table = town.load(con).sql("from renewal_scenarios('m', annual_budget := [2e6, 1e6])").df()
    by = dict(list(table.groupby("policy")))
    assert list(by["plan_budget"].renewal_cost) == pytest.approx([2e6] + [1e6] * 39)
    for name in ("expected_failures", "renewal_cost"):
        assert table[name].between(table[f"{name}_low"], table[f"{name}_high"]).all()
    last = by["no_renewal"].iloc[-1]
    assert last.expected_failures_low < town.mains.kept[:, -1].sum() < last.expected_failures_high


def test_a_town_with_few_failures_is_given_a_reason_in_place_of_a_budget(con):
    table = renewed_town(1, 1000, 0.1).load(con).sql("from renewal_scenarios('m', years := 3)").df()
    assert table.expected_failures.isna().all()
    assert list(table.renewal_cost.isna()) == list(table.policy == "hold_failure_rate")
    assert table.notes.str.contains("it takes 100").all()
    assert con.sql("from remaining_lives('m')").df().remaining_life_years.notna().all()


def test_half_of_the_survivors_outlast_the_median_remaining_life():
    curve, ages = herz.Herz(*np.array(herz.from_lives(40, 100, 140))), np.array([0.0, 70, 150, 900])
    left = curve.remaining_life(ages, 0.5)
    assert left[0] == pytest.approx(100)
    assert curve.log_survival(ages + left) - curve.log_survival(ages) == pytest.approx(np.log(0.5))


def test_a_life_ends_at_the_failure_rate_that_is_not_tolerated(con):
    town = renewed_town(2)
    town.load(con).execute(
        "create table lives as from remaining_lives('m', max_failure_rate := 0.5)"
    )
    lives = con.table("lives").df()
    years = lives.remaining_life_years
    assert len(lives) == len(town.pipes)
    assert years.between(lives.remaining_life_years_low, lives.remaining_life_years_high).all()
    assert list(years == 0) == list(lives.failure_rate_per_km_year >= 0.5)
    assert set(lives.limited_by) == {"lifetime", "failure_rate"}
    assert one(con, "select min(end_of_life_year) as first from lives")["first"] == 2020
