"""Forecasting from any fitted model, stratum by stratum."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carew_udfs.arrays import Bools, Category, Columns, Floats
from carew_udfs.errors import InputError
from carew_udfs.estimation.fitting import FittedModel
from carew_udfs.forecasting.lined_forecasts import pipe_year_factors, rescaled, step_factors
from carew_udfs.records.contract import Model, Parameters
from carew_udfs.records.count_distributions import LEVELS, count_chances, count_quantiles
from carew_udfs.records.histories import Horizon, Records
from carew_udfs.records.linings import has_linings


@dataclass(frozen=True)
class Forecast:
    """The forecast for the pipes that are in service at some time in the period."""

    records: Records
    horizon: Horizon
    expected_by_step: Floats
    probability: Floats
    variance: Floats
    simulated_quantiles: Floats  # NaN for a model that does not simulate
    simulated_tails: Floats  # likewise
    notes: dict[str, Bools]  # a sentence, and the pipes of which it is true
    lining_factors: Floats  # the expected failures, over those of the same pipe unlined

    @property
    def expected(self) -> Floats:
        total: Floats = self.expected_by_step.sum(axis=1)
        return total

    @property
    def rate_per_km_year(self) -> Floats:
        return self.expected / self.records.km / self.horizon.years_in_service

    def quantiles(self) -> Floats:
        """Return the 5, 50 and 95 % quantiles of each pipe's failure count."""
        if np.isnan(self.simulated_quantiles).any():
            found = count_quantiles(self.expected, self.variance).clip(1)
            return np.where(self.probability[:, None] > 1 - LEVELS, found, 0)
        return self.simulated_quantiles

    def chances(self) -> Floats:
        """Return P(N = k) for each pipe, for k from 0 to the horizon's `tail_count` - 1."""
        if np.isnan(self.simulated_tails).any():
            counts = np.arange(self.horizon.tail_count)
            return count_chances(self.expected, self.variance, self.probability, counts)
        return -np.diff(self.simulated_tails, axis=1, prepend=1)

    def note_of_each(self) -> NDArray[Any]:
        """Return each pipe's notes joined into one text, or None if it has none."""
        text = np.full(len(self.records), None, object)
        for sentence, pipes in self.notes.items():
            text[pipes] = [f"{old} {sentence}" if old else sentence for old in text[pipes]]
        return text


def each_stratum(
    fitted: FittedModel, records: Records
) -> Iterator[tuple[str, Parameters, Bools, Records]]:
    """Each stratum that has pipes here: its name, its parameters, and which pipes are in it."""
    strata = fitted.strata_of(records)
    for code, name in enumerate(strata.levels):
        members = strata.codes == code
        if members.any():
            yield name, fitted.fits[name].parameters, members, records.where(members)


def forecast_model(model: Model, fitted: FittedModel, records: Records, whole: Horizon) -> Forecast:
    """Forecast each pipe that is in service in the horizon, allowing for its lining."""
    found = _forecast_strata(model, fitted, fitted.unlined(records), whole)
    if not has_linings(records):
        return found
    found = replace(found, records=records.where(whole.years_in_service > 0))
    if fitted.linings is None:
        is_lined = np.isin(np.arange(len(found.records)), found.records.table("linings")["pipe_id"])
        found.notes["It is lined, but the model was fitted with no allowance for that."] = is_lined
        return found
    factors = step_factors(fitted.linings, found.records, found.horizon, found.expected_by_step)
    _scale(found, factors)
    return found


def _scale(found: Forecast, factors: Floats) -> None:
    """Multiply the lined pipes' expected failures by `factors`, in place."""
    rows = (factors != 1).any(axis=1)
    unlined = found.expected[rows]
    lined = rescaled(
        found.expected_by_step[rows], found.variance[rows], factors[rows], found.horizon.tail_count
    )
    found.expected_by_step[rows], found.variance[rows] = lined.expected, lined.variance
    found.probability[rows] = lined.probability
    found.simulated_quantiles[rows], found.simulated_tails[rows] = lined.quantiles, lined.tails
    found.lining_factors[rows] = np.divide(
        found.expected[rows], unlined, out=factors[rows, -1], where=unlined > 0
    )


def _forecast_strata(
    model: Model, fitted: FittedModel, records: Records, whole: Horizon
) -> Forecast:
    in_service = whole.years_in_service > 0
    records, horizon = records.where(in_service), whole[in_service]
    size = len(records)
    expected = np.zeros((size, len(horizon.years)))
    probability, variance = np.zeros(size), np.zeros(size)
    quantiles, tails = np.full((size, 3), np.nan), np.full((size, horizon.tail_count), np.nan)
    notes: dict[str, Bools] = {}

    def note(sentence: str, among: Bools, pipes: Bools | bool) -> None:
        notes.setdefault(sentence, np.zeros(size, bool))[among] = pipes

    everyone = np.ones(size, bool)
    unseen = _unseen(fitted.strata.of(records), fitted.groups)
    note(
        f"Its {fitted.strata.name} is new to the model: taken as {fitted.unseen}.", everyone, unseen
    )
    for _, parameters, members, part in each_stratum(fitted, records):
        prediction = model.forecast(parameters, part, horizon[members])
        expected[members] = prediction.expected
        probability[members], variance[members] = prediction.probability, prediction.variance
        if prediction.quantiles is not None:
            quantiles[members] = prediction.quantiles
        if prediction.tails is not None:
            tails[members] = prediction.tails
        if prediction.bounded is not None:
            note("A bound holds back a runaway forecast.", members, prediction.bounded)
        if prediction.assumption is not None:
            note(prediction.assumption, members, True)
        for name, coding in parameters.get("codings", {}).items():
            if name not in model.own_covariates:
                sentence, pipes = _outside_the_fit(name, coding, part)
                note(sentence, members, pipes)
        for name, levels in parameters.get("levels", {}).items():
            unseen = _unseen(part.category(name), dict.fromkeys(levels, ""))
            note(f"Its {name} is new to the model: taken as an average one.", members, unseen)
    is_partial = horizon.years_in_service < horizon.length - 1e-9
    note("In service for only part of the period.", everyone, is_partial)

    if not np.isfinite(expected).all():
        raise InputError(
            f"The {model.name} forecast overflows for {np.sum(~np.isfinite(expected.sum(axis=1)))} "
            "pipes. Check that their covariates are in the units that the model was fitted on."
        )
    return Forecast(
        records, horizon, expected, probability, variance, quantiles, tails, notes, np.ones(size)
    )


def fitted_pipe_years(model: Model, fitted: FittedModel, records: Records) -> Columns:
    """The rows of `pipe_years`, with the failures that the model expects in each."""
    assert model.fitted is not None
    years = records.pipe_years
    predicted = np.zeros(len(years["year"]))
    for _, parameters, members, part in each_stratum(fitted, records):
        predicted[members[years["pipe_id"]]] = model.fitted(parameters, part)
    if fitted.linings is not None and has_linings(records):
        predicted *= pipe_year_factors(fitted.linings, records)
    return {
        "pipe_id": records.pipes[years["pipe_id"]],
        "year": years["year"],
        "age_years": years["year"] - records.totals["laying_year"][years["pipe_id"]],
        "exposure_years": years["exposure_years"],
        "exposure_km_years": years["exposure_years"] * records.km[years["pipe_id"]],
        "observed": years["failure_count"],
        "predicted": predicted,
    }


def _unseen(column: Category, groups: dict[str, str]) -> Bools:
    return np.array([level not in groups for level in column.levels], bool)[column.codes]


def _outside_the_fit(name: str, coding: dict[str, Any], records: Records) -> tuple[str, Bools]:
    column = records.covariates([name])[name]
    if isinstance(column, Category):
        sentence = f"Its {name} is new to the model: taken as a rare level, else as the reference."
        return sentence, _unseen(column, coding["groups"])
    return f"Its {name} is missing: taken as the median.", ~np.isfinite(column)
