"""What must hold for every published model."""

from dataclasses import dataclass, field
from functools import partial

import duckdb
import numpy as np
import pytest
import towns
from carew_udfs.estimation import poisson_regression
from carew_udfs.estimation.design_matrix import build_design
from carew_udfs.estimation.power_law import PowerLaw
from carew_udfs.models import iwarp, leyp, mailhot
from towns import WINDOW, one

PUBLISHED = ["poisson", "phm", "nhpp", "markov", "mailhot", "iwarp", "leyp"]


@dataclass
class Case:
    town: object
    fit: str
    truth: dict
    forecast: str = ""
    strata: dict = field(default_factory=dict)

    def estimates(self, con, count, seed):
        """The town, and each true parameter beside its row of `coefficients`."""
        town = self.town(count, seed)
        town.load(con).execute(f"create or replace table m as from {self.fit}, {WINDOW})")
        rows = con.sql("from coefficients('m')").df().set_index(["stratum", "term"])
        truths = self.strata or {"all": self.truth}
        keys = [(stratum, term) for stratum, truth in truths.items() for term in truth]
        return town, rows.loc[keys].assign(truth=[truths[s][t] for s, t in keys])


ZERO_INFLATED = towns.IWARP | {
    "intercept": -7.0,
    "log_previous_failures": 0.1,
    "zero_inflation": 0.5,
}
CASES = {
    "poisson": Case(
        towns.poisson_town, "fit_poisson(covariates := ['material', 'diameter_mm']", towns.POISSON
    ),
    "nhpp": Case(towns.nhpp_town, "fit_nhpp('pipes'", towns.NHPP),
    "nhpp with gaps": Case(towns.nhpp_town, "fit_nhpp(missing_years := [2005, 2019]", towns.NHPP),
    "leyp": Case(towns.leyp_town, "fit_leyp('pipes'", towns.LEYP),
    "leyp with gaps": Case(towns.leyp_town, "fit_leyp(missing_years := [2005, 2006]", towns.LEYP),
    "phm": Case(
        towns.phm_town,
        "fit_phm(strata := null, covariates := ['log_length', 'diameter_mm']",
        {},
        strata={"all, first failure": towns.PHM_FIRST, "all, later failures": towns.PHM_LATER},
    ),
    "iwarp": Case(
        towns.iwarp_town, "fit_iwarp(yearly := 'frost'", towns.IWARP, ", yearly := 'frost'"
    ),
    "iwarp with zeros": Case(
        partial(towns.iwarp_town, truth=ZERO_INFLATED),
        "fit_iwarp(yearly := 'frost', zero_inflation := true",
        ZERO_INFLATED,
        ", yearly := 'frost'",
    ),
}
for variant, truth in towns.MAILHOT.items():
    CASES[f"mailhot {variant}"] = Case(
        partial(towns.mailhot_town, truth=truth), f"fit_mailhot(variant := '{variant}'", truth
    )
for variant, truth in towns.MARKOV.items():
    CASES[f"markov {variant}"] = Case(
        partial(towns.markov_town, truth=truth),
        f"fit_markov(covariates := [], variant := '{variant}'",
        truth,
    )


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_parameters_and_the_future_total_come_back(con, name):
    case = CASES[name]
    town, rows = case.estimates(con, 8000 if name.startswith("ma") else 60_000, seed=1)
    assert (abs(rows.estimate - rows.truth) < 3.5 * rows.std_error).all(), rows
    assert (rows.std_error < 0.5 * abs(rows.truth)).all(), rows
    forecast = con.sql(f"from forecast('m' {case.forecast})").df().set_index("pipe_id")
    forecast = forecast.loc[town.pipes.pipe_id]
    assert forecast.expected_failures.sum() == pytest.approx(town.future.sum(), rel=0.05)
    assert forecast.failure_probability.sum() == pytest.approx((town.future > 0).sum(), rel=0.05)
    # By the simulated future, the 95 % point is high enough, and one less would not be.
    has_upper = forecast.failures_p95.to_numpy() > 0
    assert (town.future < forecast.failures_p95)[has_upper].mean() < 0.955
    assert (town.future <= forecast.failures_p95).mean() >= 0.945


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CASES if "gaps" not in name])
def test_95_percent_intervals_cover_about_95_percent(con, name):
    count = 2000 if name.startswith("ma") else 6000
    runs = [CASES[name].estimates(con, count, seed)[1] for seed in range(60)]
    covered = np.mean([(rows.ci_low < rows.truth) & (rows.truth < rows.ci_high) for rows in runs])
    print(f"{name}: {covered:.3f}")
    assert 0.90 <= covered <= 0.99


@pytest.mark.parametrize("model", PUBLISHED)
def test_order_and_units_change_nothing(con, model):
    towns.leyp_town(4000, seed=2).load(con).execute("""
        create view mixed as
        select * replace (diameter_mm / 25.4 as diameter_mm) from pipes order by hash(pipe_id);
        create view mixed_log as from failures order by hash(failed_on)""")
    forecasts = []
    for tables, order in (("'pipes', 'failures'", 1), ("'mixed', 'mixed_log'", -1)):
        covariates = f", covariates := {['material', 'diameter_mm'][::order]}" * (
            model != "mailhot"
        )
        query = (
            f"with m as (from fit_{model}({tables} {covariates})) from forecast('m', 5, {tables})"
        )
        forecasts.append(list(con.sql(query).df().expected_failures))
    assert forecasts[1] == pytest.approx(forecasts[0], rel=1e-6)


def assert_derivatives_are_numerical_ones(likelihood, point):
    found, steps = likelihood(point), 1e-5 * np.eye(len(point))
    for order in range(1, len(found)):
        slopes = [
            likelihood(point + h)[order - 1] - likelihood(point - h)[order - 1] for h in steps
        ]
        assert found[order] == pytest.approx(np.array(slopes) / 2e-5, rel=1e-5, abs=1e-4)


@pytest.fixture(scope="module")
def likelihoods():
    records = towns.leyp_town(1500, seed=3).records(missing_years=(2008,))
    covariates = records.covariates(["material", "log_length"])
    design = build_design(covariates, records.failure_count, records.km_years)
    spans, events = records.observed_spans, records.observed_failures
    settings = {"ageing": "power", "yearly": {}, "cluster_radius_m": None}
    rows = iwarp.PipeYears(records, settings)
    yearly = iwarp.Likelihood(design, rows, list(rows.columns))
    power_law = PowerLaw(
        design.matrix[spans["pipe_id"]],
        spans["age_from_years"],
        spans["age_to_years"],
        np.searchsorted(spans["pipe_id"], events["pipe_id"]),
        events["age_years"],
    )
    counts = partial(
        poisson_regression.log_likelihood, design.matrix, records.failure_count, records.km_years
    )
    return {
        "poisson": (counts, 4),
        "power law": (power_law, 5),
        "leyp": (leyp.Likelihood(design.matrix, records), 6),
        "iwarp": (yearly, 6),
        "iwarp with zeros": (yearly, 7),
        **{v: (mailhot.likelihood(records, v), len(truth)) for v, truth in towns.MAILHOT.items()},
    }


@pytest.mark.parametrize(
    "name", ["poisson", "power law", "leyp", "iwarp", "iwarp with zeros", *towns.MAILHOT]
)
def test_gradients_and_hessians_are_the_numerical_ones(likelihoods, name):
    likelihood, size = likelihoods[name]
    point = np.random.default_rng(size).normal(0, 0.3, size)
    point[[n.startswith("kappa") for n in mailhot.names_of(name)] if "-" in name else 0] -= 3
    assert_derivatives_are_numerical_ones(likelihood, point)


@pytest.mark.parametrize("model", PUBLISHED)
def test_kitchener_with_default_arguments(kitchener, model):
    kitchener.execute(f"create temp table m as from fit_{model}()")
    for years, most in ((5, 2 * 400), (30, 10 * 2400)):  # the records average 400 in five years
        table = kitchener.sql(f"from forecast('m', {years})").df()
        assert len(table) == 15_551
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)
        assert (table.failure_probability <= table.expected_failures * 1.001).all()
        assert 60 * years < table.expected_failures.sum() < most
    assert np.isfinite(kitchener.sql("select estimate from coefficients('m')").df().estimate).all()
    if model != "mailhot":
        assert "pooled" in one(kitchener, "from m")["notes"]


@pytest.mark.parametrize("model", PUBLISHED)
@pytest.mark.slow
def test_most_small_towns_get_a_sound_forecast_and_the_rest_a_reason(con, model):
    expected, followed, refusals = [], [], []
    for seed in range(8):
        town = towns.leyp_town(200, seed)
        query = f"with m as (from fit_{model}({WINDOW})) from forecast('m')"
        try:
            expected.append(town.load(con).sql(query).df().expected_failures.sum())
            followed.append(town.future.sum())
        except duckdb.InvalidInputException as error:
            refusals.append(str(error))
    assert len(refusals) <= 2
    assert all("did not converge" in message for message in refusals)
    assert sum(expected) == pytest.approx(sum(followed), rel=0.4)


@pytest.mark.parametrize("model", PUBLISHED)
def test_four_failures_are_refused_as_too_few(con, model):
    towns.leyp_town(200, seed=0).load(con).execute("create view four as from failures limit 4")
    with pytest.raises(duckdb.InvalidInputException, match=r"are 4 failures.*needs at least 5"):
        con.sql(f"from fit_{model}(failures := 'four', {WINDOW})").fetchall()


def test_failures_of_one_type_are_fitted_and_forecast_alone(con):
    towns.leyp_town(4000, seed=2).load(con).execute("""
        create view typed as select *, if(day(failed_on) < 20, 'pipe', 'joint') as failure_type
        from failures;
        create view only_pipe as from typed where failure_type = 'pipe'""")
    by_type, filtered = (
        con.sql(f"""
            with m as (from fit_leyp(failures := {log} {argument}, {WINDOW}))
            from forecast('m', failures := {log})""").fetchall()
        for log, argument in (("'typed'", ", failure_type := 'pipe'"), ("'only_pipe'", ""))
    )
    assert by_type == filtered
