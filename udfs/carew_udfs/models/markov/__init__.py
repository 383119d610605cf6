"""Markov models: an ageing curve fitted to the Lexis table by least squares.

It minimises Σ_i Σ_t (α_i·FR(t) - FR_obs,i(t))²·L_i(t)^K, where α_i is the rate ratio of category i
and L its exposure at age t.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

from carew_udfs.arrays import Floats, distinct_rows, sum_by
from carew_udfs.errors import FitError, InputError, require
from carew_udfs.estimation.design_matrix import Coding, encode
from carew_udfs.models import poisson
from carew_udfs.models.markov.grades import Curve
from carew_udfs.records.contract import Fit, Model, Parameters, Prediction, Term
from carew_udfs.records.count_distributions import spread_matching, variance_matching
from carew_udfs.records.histories import Horizon, Records

RATE_BOUNDS, SHAPE_BOUNDS = (1e-4, 20), (0.2, 15)
WIDEST_LOG_ERROR = 5
PIPE_GROUPS = 64


@dataclass(frozen=True)
class Options:
    variant: str
    grades: int
    weight_power: float
    rate_ratios: str
    past_renewal_rate: float
    past_renewal_age_years: float

    def __post_init__(self) -> None:
        require(2 <= len(self.names) <= 10, "grades", "from 2 to 10")

    @property
    def names(self) -> list[str]:
        """The names of the ageing curve's parameters in this variant."""
        found = re.fullmatch(r"(?:MCG_)?(W|W2|N|\d\d?)E", self.variant.upper())
        if not found:
            raise InputError(
                f"There is no Markov variant \"{self.variant}\". Choose 'WE', 'W2E', or 'nE' with "
                "a number of grades."
            )
        if found[1] in ("W", "W2"):
            return ["lambda_1", "p", "lambda_2", "lambda_3"][: 3 + (found[1] == "W2")]
        grades = self.grades if found[1] == "N" else int(found[1])
        return [f"lambda_{grade + 1}" for grade in range(min(grades, 99))]


def _columns(codings: dict[str, Coding], terms: list[str], records: Records) -> Floats:
    """pipes × terms, zero for the reference pipe: reference levels, and median numbers."""
    columns = {
        term: values - codings[name].get("fill", 0)
        for name, column in records.covariates(list(codings)).items()
        for term, values in encode(name, column, codings[name]).items()
    }
    return np.array([columns[term] for term in terms]).reshape(len(terms), len(records)).T


def fit(records: Records, covariates: list[str], options: Options) -> Fit:
    """Fit the ageing curve by weighted least squares from several starts, with sandwich errors.

    The rate ratios come from a Poisson regression, and are refitted with the curve if the options
    ask.
    """
    # Ratios are adjusted for age, or an old material's age would count twice.
    regression = poisson.fit(
        records,
        [*covariates, poisson.AGE_BAND],
        poisson.Options(merge_levels=False, pipe_rate="category"),
    )
    codings = {name: regression.parameters["codings"][name] for name in covariates}
    ratios = [term for term in regression.terms if term.term.partition("=")[0] in covariates]
    matrix = _columns(codings, [term.term for term in ratios], records)
    first, category = distinct_rows(list(matrix.T), len(records))

    lexis = records.lexis(category * PIPE_GROUPS + np.arange(len(records)) % PIPE_GROUPS)
    lexis["category"], group = np.divmod(lexis["category"], PIPE_GROUPS)
    rows, cell = distinct_rows([lexis["category"], lexis["age_years"]], len(lexis["category"]))
    km_years = sum_by(cell, lexis["exposure_km_years"], len(rows)).clip(1e-12)
    observed = sum_by(cell, lexis["failure_count"], len(rows)) / km_years
    _, age = np.unique(lexis["age_years"], return_inverse=True)
    ages = np.bincount(age, lexis["age_km_years"]) / np.bincount(age, lexis["exposure_km_years"])
    names = options.names
    if len(ages) <= len(names):
        raise FitError(f"{len(ages)} ages were seen, too few for {len(names)} parameters")

    scales = matrix.std(axis=0)
    x, beta = matrix[first][lexis["category"][rows]] / scales, [t.estimate for t in ratios] * scales
    is_free = options.rate_ratios == "fitted"
    weights = (km_years / km_years.mean()) ** (options.weight_power / 2)
    weights /= np.linalg.norm(weights * observed)
    template = Curve(
        "p" in names, np.zeros(0), options.past_renewal_rate, options.past_renewal_age_years
    )

    def rates(point: Floats) -> Floats:
        _, curve = replace(template, values=np.exp(point[: len(names)])).surviving(ages)
        ratio: Floats = np.exp(x @ (point[len(names) :] if is_free else beta))
        return curve[age[rows]] * ratio

    bounds = np.log([SHAPE_BOUNDS if name == "p" else RATE_BOUNDS for name in names]).T
    bounds = np.hstack([bounds, np.outer([-30, 30], np.ones(len(beta) * is_free))])
    level = observed @ km_years / (np.exp(x @ beta) @ km_years)
    attempts = (
        optimize.least_squares(
            lambda point: weights * (rates(point) - observed),
            np.append(start, beta if is_free else []).clip(*(0.999 * bounds)),
            bounds=bounds,
            ftol=1e-11,
            max_nfev=300,
        )
        for start in _starts(names, level, float(np.median(ages)))
    )
    best = min((a for a in attempts if a.success), key=lambda a: float(a.cost), default=None)
    if best is None:
        raise FitError("the least-squares search does not settle")

    # A pipe's failures are not independent: it stays in a bad grade. Groups of whole pipes are.
    misses = lexis["failure_count"] - rates(best.x)[cell] * lexis["exposure_km_years"]
    by_group = sparse.csr_array(((weights / km_years)[cell] * misses, (cell, group)))
    errors = _sandwich_errors(best.jac, by_group, weights**2 * rates(best.x) / km_years)
    errors[np.abs(bounds - best.x).min(axis=0) < 1e-3] = np.inf
    terms = [
        Term.positive(name, estimate, error, test=name == "p")
        if error < WIDEST_LOG_ERROR
        else Term(name, float(np.exp(estimate)))
        for name, estimate, error in zip(names, best.x, errors, strict=False)
    ]
    notes = [note for note in regression.notes if not note.startswith(poisson.AGE_BAND)]
    if loose := [term.term for term in terms if term.std_error is None]:
        notes.append(f"{', '.join(loose)}: on a bound, or not settled by the data.")
    if is_free:
        own = zip(best.x[len(names) :] / scales, errors[len(names) :] / scales, strict=True)
        ratios = [
            Term.linear(t.term, *found) if np.isfinite(found[1]) else Term(t.term, found[0])
            for t, found in zip(ratios, own, strict=True)
        ]
    parameters = {
        "is_weibull": template.is_weibull,
        "values": [term.estimate for term in terms],
        "past_renewal": [options.past_renewal_rate, options.past_renewal_age_years],
        "codings": codings,
        "coefficients": {term.term: term.estimate for term in ratios},
    }
    parameters["spread"] = _spread(parameters, records)
    if parameters["spread"] is not None:
        notes.append(
            "The grades do not explain how many pipes failed, so a pipe's count is taken as "
            "negative binomial."
        )
    return Fit(parameters, terms + ratios, None, int(best.nfev), notes)


def _starts(names: list[str], level: float, typical_age: float) -> list[Floats]:
    """Return starting points from fast to slow ageing, as the sum of squares has local minima."""
    starts = []
    for pace, shape in ((4, 1), (1, 2), (0.4, 3), (0.1, 1)):
        later = level * (1 + 1 / pace) * np.geomspace(0.5, 1, len(names))
        own = {"lambda_1": pace / typical_age, "p": shape}
        starts.append(np.log([own.get(n, rate) for n, rate in zip(names, later, strict=True)]))
    return starts


def _sandwich_errors(jacobian: Floats, by_group: sparse.csr_array, poisson: Floats) -> Floats:
    """Return cluster-robust standard errors, but no smaller than Poisson counts would give."""
    bread = np.linalg.inv(jacobian.T @ jacobian + 1e-14 * np.eye(jacobian.shape[1]))
    influence = bread @ jacobian.T
    errors = np.sqrt(np.maximum(((influence @ by_group) ** 2).sum(axis=1), influence**2 @ poisson))
    return np.where(np.diag(bread) < 1e9, errors, np.inf)


def curve_of(parameters: Parameters) -> Curve:
    """Rebuild the ageing curve from a fit's stored parameters."""
    values = np.array(parameters["values"])
    return Curve(parameters["is_weibull"], values, *parameters["past_renewal"])


def _weighted_km(parameters: Parameters, records: Records) -> Floats:
    """Each pipe's length, times its category's rate ratio."""
    coefficients = parameters["coefficients"]
    matrix = _columns(parameters["codings"], list(coefficients), records)
    ratio: Floats = np.exp(matrix @ np.array(list(coefficients.values())))
    return records.km * ratio


def _spread(parameters: Parameters, records: Records) -> float | None:
    """Return the negative binomial overdispersion that reproduces the number of failed pipes.

    Least squares fits only the mean. If the grades already give about that number, the result is
    None.
    """
    spans, curve = records.observed_spans, curve_of(parameters)
    pipes, start, end = spans["pipe_id"], spans["age_from_years"], spans["age_to_years"]
    km, seen = _weighted_km(parameters, records)[pipes], np.count_nonzero(records.failure_count)
    none = curve.chance_of_none(start, end - start, km).clip(1e-300)
    by_grades = -np.expm1(sum_by(pipes, np.log(none), len(records))).sum()
    if abs(by_grades - seen) < 0.05 * seen + 2 * np.sqrt(seen):
        return None
    per_km = curve.failures_per_km(np.column_stack([start, end]))[:, 0]
    return spread_matching(sum_by(pipes, km * per_km, len(records)), int(seen))


def forecast(parameters: Parameters, records: Records, horizon: Horizon) -> Prediction:
    """Forecast counts from the ageing curve, each pipe's length and its rate ratio."""
    curve, km = curve_of(parameters), _weighted_km(parameters, records)
    expected = km[:, None] * curve.failures_per_km(horizon.ages)
    if parameters["spread"] is not None:
        return Prediction.negative_binomial(expected, parameters["spread"])
    total = expected.sum(axis=1)
    none = curve.chance_of_none(horizon.ages[:, 0], horizon.years_in_service, km)
    probability = np.clip(1 - none, 0, -np.expm1(-total))
    return Prediction(expected, probability, variance_matching(total, probability))


def fitted(parameters: Parameters, records: Records) -> Floats:
    """Return the expected failures in each recorded pipe-year."""
    years = records.pipe_years
    start = years["age_from_years"]
    ages = np.column_stack([start, start + years["exposure_years"]])
    per_km = curve_of(parameters).failures_per_km(ages)[:, 0]
    expected: Floats = _weighted_km(parameters, records)[years["pipe_id"]] * per_km
    return expected


MODEL = Model("markov", fit, forecast, ("material",), Options, stratum_failures=50, fitted=fitted)
