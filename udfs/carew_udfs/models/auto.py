"""The default model: a blend of others, weighted by backtests inside its own records.

The blend is a weighted geometric mean of rates. It decides where failures fall, and the level of
the yearly totals decides how many there are.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from carew_udfs.arrays import Floats, Ints
from carew_udfs.errors import InputError
from carew_udfs.estimation.baseline_rates import SHORTEST_M
from carew_udfs.estimation.covariate_choice import Choice
from carew_udfs.estimation.fitting import FittedModel, fit_model
from carew_udfs.forecasting.pipe_forecasts import forecast_model
from carew_udfs.models import boosted, leyp, phm
from carew_udfs.records.contract import Fit, NoOptions, Parameters, Prediction, Term
from carew_udfs.records.histories import DAYS_PER_YEAR, Horizon, Records, years_before

BOOSTED = boosted.MODEL.name
MEMBERS = {"phm": phm.MODEL, "leyp": leyp.MODEL}  # besides the boosted model
# How each is fitted: its strata and its options.
SETTINGS = {
    "phm": ("material", phm.Options(log_rank=True, log_age=True)),
    "leyp": (None, NoOptions()),
}
TREES = 120
PRIOR_WEIGHTS = {BOOSTED: 0.6, "phm": 0.2, "leyp": 0.2}
PRIOR_STRENGTH = 100  # moving a weight by 0.1 must gain about 1 in log-likelihood
LEAST_FAILURES = 100  # for any member but the boosted model
RATE_YEARS = 5


@dataclass(frozen=True)
class Options:
    folds: int
    seed: int


@dataclass(frozen=True)
class Fold:
    """One internal backtest: each member's log rates, and the exposure and failures that
    followed."""

    log_rates: Floats  # members × pipes
    km_years: Floats
    observed: Ints

    def log_likelihood(self, weights: Floats) -> float:
        """Return the multinomial log-likelihood of which pipes failed, given the total."""
        log_means = weights @ self.log_rates + np.log(self.km_years)
        return float(self.observed @ (log_means - special.logsumexp(log_means)))


def _fit_member(name: str, records: Records, choice: Choice) -> Parameters:
    model, (strata, options) = MEMBERS[name], SETTINGS[name]
    covariates = ["log_length", *(c for c in choice.covariates if c != strata)]
    return fit_model(model, records, covariates, strata, options, is_optional=True).to_json()


def _log_rates(name: str, member: Parameters, records: Records) -> Floats:
    """Return a member's log failure rates per km·year.

    A very short pipe is given the rate of one `SHORTEST_M` long, not the huge one that its length
    implies.
    """
    if name == BOOSTED:
        return np.log(boosted.relative_rates(member, records))
    fitted = FittedModel.from_json(member)
    length = np.maximum(records.everyone().totals["length_m"], SHORTEST_M)
    now = records.totals["age_at_end_years"].clip(0)
    horizon = Horizon.after(records, RATE_YEARS)
    horizon = replace(horizon, ages=now[:, None] + np.arange(RATE_YEARS + 1), origins=now)
    found = forecast_model(
        MEMBERS[name], fitted, records.replacing(log_length=np.log(length)), horizon
    )
    return np.log(np.maximum(found.expected, 1e-12) / RATE_YEARS / (length[records.pipes] / 1000))


def _folds(records: Records, names: list[str], choice: Choice, options: Options) -> list[Fold]:
    """Backtests on successive periods that end with the records."""
    source, folds = records.source, []
    span = (source.records_to - source.records_from).days / DAYS_PER_YEAR
    years, later = float(np.clip(round(span / 5), 1, RATE_YEARS)), records
    for _ in range(options.folds):
        train_to = years_before(later.source.records_to, years)
        if (train_to - source.records_from).days < 2 * 365:
            break
        earlier = records.until(train_to)
        if earlier.failure_count.sum() < LEAST_FAILURES:
            break
        km_years = later.km_years - earlier.km_years
        observed = later.failure_count - earlier.failure_count
        keep = (earlier.totals["age_at_end_years"] > 0) & (km_years > 1e-12)
        later = earlier
        try:
            fits = {name: _fit_member(name, earlier, choice) for name in names if name != BOOSTED}
            main = boosted.fit_relative(
                earlier.watched(), choice, boosted.Options(TREES, options.seed)
            )
        except InputError:
            continue
        rates = [
            _log_rates(name, fits.get(name, main.parameters), earlier.where(keep)) for name in names
        ]
        folds.append(Fold(np.array(rates), km_years[keep], observed[keep]))
    return folds


def _usual_weights(names: list[str]) -> Floats:
    prior = np.array([PRIOR_WEIGHTS[name] for name in names])
    weights: Floats = prior / prior.sum()
    return weights


def _weights(folds: list[Fold], names: list[str]) -> Floats | None:
    """Return the blend weights that maximise the penalised backtest likelihood, or None if the
    optimiser fails.
    """
    prior = _usual_weights(names)
    if not folds:
        return prior

    def loss(weights: Floats) -> float:
        gain = sum(fold.log_likelihood(weights) - fold.log_likelihood(prior) for fold in folds)
        return float(np.sum((weights - prior) ** 2) - gain / PRIOR_STRENGTH)

    adds_to_one = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    found = optimize.minimize(loss, prior, bounds=[(0, 1)] * len(names), constraints=adds_to_one)
    if not found.success:
        return None
    rounded = found.x.clip(0).round(2)
    weights: Floats = rounded / rounded.sum()
    return weights


def fit(records: Records, covariates: list[str], options: Options) -> Fit:
    """Fit the member models, weight them by internal backtests, and fit the network's level."""
    choice = Choice.of(records, covariates)
    main = boosted.fit_relative(records, choice, boosted.Options(TREES, options.seed))
    notes, members = main.notes, {BOOSTED: main.parameters}
    if records.failure_count.sum() < LEAST_FAILURES:
        notes.append(f"With under {LEAST_FAILURES} failures, the boosted model stands alone.")
    else:
        for name in MEMBERS:
            try:
                members[name] = _fit_member(name, records, choice)
            except InputError as error:
                notes.append(f"{name} is left out of the blend. {error}")

    folds = _folds(records, list(members), choice, options) if len(members) > 1 else []
    found = _weights(folds, list(members))
    shares = _usual_weights(list(members)) if found is None else found
    weights = dict(zip(members, shares.tolist(), strict=True))
    blend = ", ".join(f"{name} {weight:.2f}" for name, weight in weights.items())
    if found is None:
        notes.append(f"The search for weights gave up, so the usual ones apply: {blend}.")
    elif folds:
        notes.append(f"Weights from {len(folds)} backtests inside the records: {blend}.")
    elif len(weights) > 1:
        notes.append(f"With no backtest inside the records, the usual weights apply: {blend}.")
    parameters: Parameters = {
        "weights": weights,
        "members": {name: member for name, member in members.items() if weights[name]},
        "covariates": choice.used,
        "levels": main.parameters["levels"],
        "spread": main.parameters["spread"],
    }
    terms = [Term(f"weight={name}", weight) for name, weight in weights.items()]
    terms += [replace(term, part=BOOSTED) for term in main.terms]
    relative = Fit(parameters, terms, None, main.iterations, notes)
    return boosted.with_level(relative, records, _blended_rates(parameters, records))


def _blended_rates(parameters: Parameters, records: Records) -> Floats:
    log_rates = [
        parameters["weights"][name] * _log_rates(name, member, records)
        for name, member in parameters["members"].items()
    ]
    rates: Floats = np.exp(np.sum(log_rates, axis=0))
    return rates


def forecast(parameters: Parameters, records: Records, horizon: Horizon) -> Prediction:
    """Forecast counts from the blended rates, scaled to the network's level and trend."""
    return boosted.levelled(parameters, _blended_rates(parameters, records), records, horizon)


MODEL = replace(boosted.MODEL, name="auto", fit=fit, forecast=forecast, options=Options)
