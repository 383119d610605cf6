"""I-WARP: yearly Poisson counts with λ = exp(α0 + θ·τ(age) + α·z + β·p + γ·q).

z describes the pipe, p the year, and q the pipe in that year. With zero inflation, a count is 0
outright with the chance G = logistic(g0 - λ).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from carew_udfs.arrays import Floats, blocks, earlier_sums
from carew_udfs.errors import FitError, InputError
from carew_udfs.estimation.design_matrix import (
    Design,
    build_design,
    centre_and_scale,
    independent_columns,
    linear_predictor,
)
from carew_udfs.estimation.newton import Derivatives, maximise
from carew_udfs.forecasting.feedback_counts import yearly_feedback
from carew_udfs.forecasting.runaway_bounds import yearly_ceiling
from carew_udfs.records.contract import Fit, Model, Parameters, Prediction, Term
from carew_udfs.records.histories import Horizon, Records
from carew_udfs.records.yearly_covariates import CLUSTER, pipe_year_series, yearly_series

PREVIOUS, ZERO = "log_previous_failures", "zero_inflation"
AGES = {"power": "log_age", "exponential": "age_years"}


@dataclass(frozen=True)
class Options:
    ageing: str
    previous_failures: bool
    zero_inflation: bool
    cluster_radius_m: float | None


def _age_term(ageing: str, ages: Floats) -> Floats:
    return np.log(np.maximum(ages, 1e-3)) if ageing == "power" else ages


class PipeYears:
    """The time-varying covariates, computed for a block of pipe-years at a time to save memory."""

    def __init__(self, records: Records, parameters: Parameters) -> None:
        table = records.pipe_years
        self.pipes, self.counts = table["pipe_id"], table["failure_count"]
        self.exposure = table["exposure_years"]
        years = np.arange(records.source.records_from.year, records.source.records_to.year + 1)

        def age(rows: slice) -> Floats:
            middle = table["age_from_years"][rows] + self.exposure[rows] / 2
            return _age_term(parameters["ageing"], middle)

        def of_year(values: Floats) -> Callable[[slice], Floats]:
            return lambda rows: values[table["year"][rows] - years[0]]

        def of_pipe_year(values: Floats) -> Callable[[slice], Floats]:
            return lambda rows: values[self.pipes[rows], table["year"][rows] - years[0]]

        previous = earlier_sums(self.pipes, self.counts)
        np.log1p(previous, out=previous)
        self.columns: dict[str, Callable[[slice], Floats]] = {
            AGES[parameters["ageing"]]: age,
            PREVIOUS: lambda rows: previous[rows],
        }
        for name, by_year in parameters["yearly"].items():
            mean = np.mean(list(by_year.values()))
            self._add(name, of_year(np.array([by_year.get(str(year), mean) for year in years])))
        local = pipe_year_series(records, years, parameters["cluster_radius_m"])
        for name, values in local.items():
            self._add(name, of_pipe_year(values))

    def _add(self, name: str, column: Callable[[slice], Floats]) -> None:
        if name in self.columns:
            raise InputError(
                f'Two covariates of the I-WARP model are named "{name}". Rename yours.'
            )
        self.columns[name] = column


class Likelihood:
    """The log-likelihood of the yearly counts k, with its gradient and Hessian.

    It is Σ [k·ln λ - λ - ln k!]. With zero inflation, g0 is a last parameter and each row adds [k =
    0]·s(g0) - s(g0 - λ), where s(x) = ln(1 + e^x).
    """

    def __init__(self, static: Design, rows: PipeYears, names: list[str]) -> None:
        self.static, self.rows, self.names = np.ascontiguousarray(static.matrix), rows, names
        if clash := set(names) & set(static.terms):
            raise InputError(
                f'Two covariates of the I-WARP model are named "{min(clash)}". Rename yours.'
            )
        spreads = [centre_and_scale(rows.columns[name](slice(None))) for name in names]
        self.centres, self.scales = np.array(spreads).T
        self.kept = np.ones(len(static.terms) + len(names), bool)
        gram = sum(x.T @ x for x in map(self._matrix, blocks(len(rows.pipes))))
        notes = list(static.notes)
        self.kept[:] = independent_columns(np.asarray(gram), static.terms + names, notes)
        self.design = Design(
            static.codings,
            [term for term, keep in zip(static.terms + names, self.kept, strict=True) if keep],
            np.append(static.centres, self.centres)[self.kept],
            np.append(static.scales, self.scales)[self.kept],
            np.zeros(0),
            notes,
        )
        failed = rows.counts > 0
        self.constant = rows.counts[failed] @ np.log(rows.exposure[failed])
        self.constant -= special.gammaln(rows.counts[failed] + 1).sum()

    def _matrix(self, rows: slice) -> Floats:
        pipes, width = self.rows.pipes[rows], self.static.shape[1]
        matrix = np.empty((len(pipes), len(self.kept)), order="F")
        matrix[:, :width] = self.static.take(pipes, axis=0)
        for index, name in enumerate(self.names):
            column = self.rows.columns[name](rows)
            matrix[:, width + index] = (column - self.centres[index]) / self.scales[index]
        return matrix if self.kept.all() else matrix[:, self.kept]

    def __call__(self, point: Floats) -> Derivatives:
        size = len(self.design.terms)
        value, gradient, hessian = self.constant, np.zeros(len(point)), np.zeros((len(point),) * 2)
        for rows in blocks(len(self.rows.pipes), 16_384):
            x, counts = self._matrix(rows), self.rows.counts[rows]
            log_rate = x @ point[:size]
            mean = curvature = self.rows.exposure[rows] * np.exp(log_rate)
            value += counts @ log_rate - mean.sum()
            if len(point) > size:
                zeros, base = np.sum(counts == 0), special.expit(point[-1])
                inflation = special.expit(point[-1] - mean)
                spread = inflation * (1 - inflation)
                value += zeros * np.logaddexp(0, point[-1]) + np.log1p(-inflation).sum()
                gradient[-1] += zeros * base - inflation.sum()
                hessian[-1] += np.append(
                    x.T @ (spread * mean), zeros * base * (1 - base) - spread.sum()
                )
                mean, curvature = mean * (1 - inflation), mean * (1 - inflation + spread * mean)
            gradient[:size] += x.T @ (counts - mean)
            hessian[:size, :size] -= (x.T * curvature) @ x
        hessian[:, -1] = hessian[-1]
        return float(value), gradient, hessian


def fit(records: Records, covariates: list[str], options: Options) -> Fit:
    """Fit by maximum likelihood, adding any zero inflation only if the data have excess zeros."""
    years, notes = np.unique(records.pipe_years["year"]), []
    parameters: Parameters = {
        "ageing": options.ageing,
        "cluster_radius_m": options.cluster_radius_m,
        "yearly": {},
        "most_previous": int(records.failure_count.max()),
        "ceiling": yearly_ceiling(records),
    }
    for name, values in yearly_series(records, years).items():
        known = np.isfinite(values)
        if known.any():
            parameters["yearly"][name] = dict(
                zip(map(str, years[known]), values[known].tolist(), strict=True)
            )
        if not known.all():
            taken = "its mean is taken" if known.any() else "it is left out"
            notes.append(f"{name}: no value for {', '.join(map(str, years[~known]))}; {taken}.")
    rows = PipeYears(records, parameters)
    names = [name for name in rows.columns if name != PREVIOUS or options.previous_failures]
    static = build_design(records.covariates(covariates), records.failure_count, records.km_years)

    while True:
        likelihood = Likelihood(static, rows, names)
        design = likelihood.design
        start = np.zeros(len(design.terms))
        start[0] = np.log(rows.counts.sum() / rows.exposure.sum())
        try:
            found = maximise(likelihood, start, design.terms)
            break
        except FitError as error:
            if error.term != PREVIOUS:
                raise
            names.remove(PREVIOUS)
            notes.append(f"{PREVIOUS}: left out, because {error}.")

    extra = []
    # The slope at a tiny G says whether there are more zeros than the Poisson gives.
    if options.zero_inflation and likelihood(np.append(found.estimates, -12))[1][-1] > 0:
        found = maximise(likelihood, np.append(found.estimates, -1), [*design.terms, ZERO])
        linear = Term.linear(ZERO, found.estimates[-1], found.errors[-1])
        extra = [Term(ZERO, linear.estimate, linear.std_error, None, linear.ci_low, linear.ci_high)]
        parameters[ZERO] = linear.estimate
    elif options.zero_inflation:
        notes.append(f"{ZERO}: left out, because there are no more zeros than a Poisson gives.")
    return Fit(
        parameters
        | design.predictor(found.estimates)
        | {"changing": design.terms[len(static.terms) :]},
        design.wald_terms(found.estimates, found.covariance) + extra,
        found.log_likelihood,
        found.iterations,
        notes + design.notes,
    )


def _static_part(parameters: Parameters, records: Records, available: set[str]) -> Floats:
    for name in set(parameters["changing"]) - available:
        raise InputError(
            f'The model has the covariate "{name}". Pass the table that held it as pipe_yearly, '
            "or pipes with the columns that it was made from."
        )
    covariates = records.covariates(list(parameters["codings"]))
    return linear_predictor(parameters, covariates, len(records))


def _yearly_effect(
    parameters: Parameters, records: Records, horizon: Horizon
) -> tuple[Floats, list[str]]:
    """β·p for each step, and what it assumes. A series not given is like the recorded years',
    averaged as a factor on the rate so that totals are unbiased."""
    given, coefficients = yearly_series(records, horizon.years), parameters["coefficients"]
    recorded = {n: by_year for n, by_year in parameters["yearly"].items() if n in coefficients}
    past_years = sorted({year for by_year in recorded.values() for year in by_year}) or [""]
    effects, assumed = np.zeros((len(horizon.years), len(past_years))), []
    for name, by_year in recorded.items():
        past = [by_year.get(year, np.mean(list(by_year.values()))) for year in past_years]
        future = given.get(name, np.full(len(horizon.years), np.nan))[:, None]
        effects += coefficients[name] * np.where(np.isfinite(future), future, past)
        if not np.isfinite(future).all():
            assumed.append(name)
    return np.log(np.exp(effects).mean(axis=1)), assumed


def forecast(parameters: Parameters, records: Records, horizon: Horizon) -> Prediction:
    """Forecast yearly counts, with each new failure feeding the previous-failures covariate."""
    coefficients, ageing = parameters["coefficients"], parameters["ageing"]
    years = np.arange(horizon.years[0], horizon.years[-1] + 1)
    local = pipe_year_series(records, years, parameters["cluster_radius_m"])
    by_year, assumed = _yearly_effect(parameters, records, horizon)
    available = {AGES[ageing], PREVIOUS, *parameters["yearly"], *local}
    log_rate = _static_part(parameters, records, available)[:, None] + by_year
    log_rate += coefficients.get(AGES[ageing], 0) * _age_term(ageing, horizon.mid_ages)
    for name, values in local.items():
        steps = (
            np.zeros(len(horizon.years), np.int64) if name == CLUSTER else horizon.years - years[0]
        )
        log_rate += coefficients.get(name, 0) * values[:, steps]

    assumptions = [f"{', '.join(assumed)} as in an average recorded year"] if assumed else []
    assumptions += ["clusters as they are now"] if CLUSTER in coefficients else []
    assumptions += (
        ["each new failure counted as a previous one"] if PREVIOUS in coefficients else []
    )
    return yearly_feedback(
        np.exp(np.minimum(log_rate, 100)) * horizon.durations,
        records.failure_count,
        coefficients.get(PREVIOUS, 0.0),
        parameters,
        f"Assumes {'; '.join(assumptions)}." if assumptions else None,
    )


def fitted(parameters: Parameters, records: Records) -> Floats:
    """Return the expected failures in each recorded pipe-year."""
    rows = PipeYears(records, parameters)
    log_rate = _static_part(parameters, records, set(rows.columns))[rows.pipes]
    for name in parameters["changing"]:
        log_rate += parameters["coefficients"][name] * rows.columns[name](slice(None))
    mean = rows.exposure * np.exp(log_rate)
    expected: Floats = mean * special.expit(mean - parameters.get(ZERO, -np.inf))
    return expected


MODEL = Model(
    "iwarp",
    fit,
    forecast,
    ("material", "log_length", "diameter_mm"),
    Options,
    stratum_failures=40,
    forecast_tables=("weather", "yearly", "pipe_yearly"),
    fitted=fitted,
)
