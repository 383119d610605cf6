"""LEYP, the linear extension of the Yule process: intensity (1 + α·N(t))·λ(t).

With Λ(t) = t^δ·exp(z'β), μ(t) = exp(α·Λ(t)) and D = 1 + Σ_spans [μ(b) - μ(a)], a pipe with m
failures at ages t_j has

    ln L = Σ_{k<m} ln(1 + αk) + Σ_j [ln λ(t_j) + α·Λ(t_j)] - (1/α + m)·ln D

whatever happened before the records or in their gaps.
"""

import numpy as np

from carew_udfs.arrays import Floats, Ints, earlier_sums, sum_by
from carew_udfs.estimation.design_matrix import build_design
from carew_udfs.estimation.newton import Derivatives, maximise
from carew_udfs.estimation.power_law import SHAPE, Powers, in_years
from carew_udfs.forecasting.runaway_bounds import yearly_ceiling
from carew_udfs.models import nhpp
from carew_udfs.records.contract import Fit, Model, NoOptions, Parameters, Prediction, Term
from carew_udfs.records.histories import Horizon, Records

ALPHA = "alpha"


class Likelihood:
    """The log-likelihood with its gradient and Hessian, as a function of (β, ln δ, ln α).

    Ages are divided by the geometric mean age at failure.
    """

    def __init__(self, matrix: Floats, records: Records) -> None:
        spans, events = records.observed_spans, records.observed_failures
        self.matrix, self.counts = matrix, records.failure_count
        self.span_pipes, self.event_pipes = spans["pipe_id"], events["pipe_id"]
        self.log_unit = float(np.log(events["age_years"]).mean())
        self.starts, self.ends, self.events = (
            Powers.of(ages / np.exp(self.log_unit))
            for ages in (spans["age_from_years"], spans["age_to_years"], events["age_years"])
        )
        self.last_spans = np.flatnonzero(np.diff(self.span_pipes, append=-1))
        self.earlier_failures = earlier_sums(self.event_pipes, np.ones(len(self.event_pipes)))

    def __call__(self, point: Floats) -> Derivatives:
        size, events = len(self.counts), len(self.event_pipes)
        shape, alpha = np.exp(point[-2:])
        eta = self.matrix @ point[:-2]
        scale = alpha * np.exp(eta)
        log_d, d_u, d_v, d_uu, d_uv, d_vv = self._log_d(scale, shape)
        at, at_v, at_vv = (
            sum_by(self.event_pipes, scale[self.event_pipes] * part, size)
            for part in self.events.at(shape, slice(None))
        )
        # u = z'β + ln α and v = ln δ. Only the weight of ln D has α in it outside u.
        weight, excited = 1 / alpha + self.counts, alpha * self.earlier_failures
        u, v = at - weight * d_u, at_v - weight * d_v
        uu, uv, vv = at - weight * d_uu, at_v - weight * d_uv, at_vv - weight * d_vv
        value = np.log1p(excited).sum() + events * (point[-2] - self.log_unit)
        value += self.counts @ eta + at.sum() - weight @ log_d

        gradient = np.append(
            self.matrix.T @ (self.counts + u),
            [events + v.sum(), (u + log_d / alpha).sum() + (excited / (1 + excited)).sum()],
        )
        hessian = np.zeros((len(point), len(point)))
        hessian[:-2, :-2] = (self.matrix.T * uu) @ self.matrix
        hessian[-2, :-1] = np.append(self.matrix.T @ uv, vv.sum())
        hessian[-1, :-1] = np.append(self.matrix.T @ (uu + d_u / alpha), (uv + d_v / alpha).sum())
        hessian[-1, -1] = (uu + (2 * d_u - log_d) / alpha).sum()
        hessian[-1, -1] += (excited / (1 + excited) ** 2).sum()
        return value, gradient, np.tril(hessian) + np.tril(hessian, -1).T

    def _log_d(self, scale: Floats, shape: float) -> tuple[Floats, ...]:
        """ln D and its derivatives in u and v. μ is divided by its largest value throughout."""
        size, scale = len(scale), scale[self.span_pipes]
        ends, starts = (
            [scale * part for part in ages.at(shape, slice(None))]
            for ages in (self.ends, self.starts)
        )
        top = ends[0][self.last_spans]

        def of_mu(a: Floats, a_v: Floats, a_vv: Floats) -> list[Floats]:
            less_one = np.expm1(a - top[self.span_pipes])
            factors = (a, a_v, a * (1 + a), a_v * (1 + a), a_vv + a_v**2)
            return [less_one, *((1 + less_one) * factor for factor in factors)]

        total, *parts = (
            sum_by(self.span_pipes, end - start, size)
            for end, start in zip(of_mu(*ends), of_mu(*starts), strict=True)
        )
        total += np.expm1(-top)
        u, v, uu, uv, vv = (part / (1 + total) for part in parts)
        return top + np.log1p(total), u, v, uu - u * u, uv - u * v, vv - v * v


def fit(records: Records, covariates: list[str], options: NoOptions) -> Fit:
    """Fit by maximum likelihood from the NHPP's estimates, keeping those if α is best at 0."""
    design = build_design(records.covariates(covariates), records.failure_count, records.km_years)
    plain, likelihood = nhpp.maximum(records, design), Likelihood(design.matrix, records)
    start = np.append(plain.estimates, np.log(1e-3))
    start[0] += np.exp(start[-2]) * likelihood.log_unit
    notes = design.notes
    if likelihood(start)[0] > plain.log_likelihood:
        start[-1], start[0] = 0, start[0] - 0.5
        found = maximise(likelihood, start, [*design.terms, SHAPE, ALPHA])
        found = in_years(found, len(design.terms), likelihood.log_unit)
        alpha = Term.positive(ALPHA, found.estimates[-1], found.errors[-1], test=False)
    else:
        found, alpha = plain, Term(ALPHA, 0.0)
        notes = [*notes, "alpha is 0: past failures do not raise the rate, so this is the NHPP."]
    index = len(design.terms)
    shape = Term.positive(SHAPE, found.estimates[index], found.errors[index], test=True)
    parameters = {SHAPE: shape.estimate, ALPHA: alpha.estimate, "ceiling": yearly_ceiling(records)}
    return Fit(
        design.predictor(found.estimates) | parameters,
        [*design.wald_terms(found.estimates, found.covariance), shape, alpha],
        found.log_likelihood,
        found.iterations,
        notes,
    )


def _log_growth(parameters: Parameters, scale: Floats, start: Floats, end: Floats) -> Floats:
    """ln [μ(end) - μ(start)], where `scale` is α·exp(z'β)."""
    low, high = (scale * age ** parameters[SHAPE] for age in (start, end))
    with np.errstate(divide="ignore"):
        log_growth: Floats = high + np.log(-np.expm1(low - high))
    return log_growth


def _log_d(pipes: Ints, log_growth: Floats, size: int) -> Floats:
    log_d = np.zeros(size)
    np.logaddexp.at(log_d, pipes, log_growth)
    return log_d


def forecast(parameters: Parameters, records: Records, horizon: Horizon) -> Prediction:
    """Forecast negative binomial counts, given each pipe's m recorded failures.

    Between ages c and d, the size is r = 1/α + m and the mean is r·[μ(d) - μ(c)] / D, up to the
    yearly ceiling.
    """
    alpha = parameters[ALPHA]
    if alpha == 0:
        return nhpp.forecast(parameters, records, horizon)
    scale, spans = alpha * nhpp.scale(parameters, records), records.observed_spans
    seen = _log_growth(
        parameters, scale[spans["pipe_id"]], spans["age_from_years"], spans["age_to_years"]
    )
    ahead = _log_growth(parameters, scale[:, None], horizon.ages[:, :-1], horizon.ages[:, 1:])
    ahead -= _log_d(spans["pipe_id"], seen, len(records))[:, None]
    size = 1 / alpha + records.failure_count
    unbounded = size[:, None] * np.exp(np.minimum(ahead, 100))
    expected = np.minimum(unbounded, parameters["ceiling"] * horizon.durations)
    total = expected.sum(axis=1)
    probability = -np.expm1(-size * np.log1p(total / size))
    bounded = np.any(expected < unbounded, axis=1)
    return Prediction(expected, probability, total + total**2 / size, np.asarray(bounded))


def fitted(parameters: Parameters, records: Records) -> Floats:
    """Each year's expectation, given the pipe's record before that year."""
    alpha, years = parameters[ALPHA], records.pipe_years
    if alpha == 0:
        return nhpp.fitted(parameters, records)
    pipes, start = years["pipe_id"], years["age_from_years"]
    scale = alpha * nhpp.scale(parameters, records)[pipes]
    growth = _log_growth(parameters, scale, start, start + years["exposure_years"])
    log_d, log_ratio = np.zeros(len(records)), np.zeros(len(pipes))
    for year in np.unique(years["year"]):
        rows = years["year"] == year
        log_ratio[rows] = growth[rows] - log_d[pipes[rows]]
        log_d[pipes[rows]] = np.logaddexp(log_d[pipes[rows]], growth[rows])
    size = 1 / alpha + earlier_sums(pipes, years["failure_count"])
    unbounded = size * np.exp(np.minimum(log_ratio, 100))
    bounded: Floats = np.minimum(unbounded, parameters["ceiling"] * years["exposure_years"])
    return bounded


MODEL = Model("leyp", fit, forecast, nhpp.MODEL.covariates, stratum_failures=40, fitted=fitted)
