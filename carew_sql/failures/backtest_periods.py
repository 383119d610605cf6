"""Splits the records into a backtest's training and test periods, and scores models on them."""

from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from typing import Any

from carew_udfs.errors import InputError
from carew_udfs.estimation.fitting import FittedModel, fit_model
from carew_udfs.estimation.leaked_covariates import suspicions
from carew_udfs.forecasting.pipe_forecasts import forecast_model
from carew_udfs.records.contract import Model
from carew_udfs.records.histories import Horizon, Records, years_after, years_before
from carew_udfs.validation.backtesting import RULES, Ranking, Trial

from carew_sql.engine.argument_checks import without_effect
from carew_sql.engine.call import Call
from carew_sql.failures.formatted_records import FormattedRecords
from carew_sql.failures.inventory import INPUT_TABLES
from carew_sql.failures.models import (
    default_strata,
    further_tables,
    model_named,
    model_options,
    option_arguments,
)


def whole_records(call: Call) -> FormattedRecords:
    """Format all the records that a backtest will split.

    The models and options are checked first, so that a wrong one fails early.
    """
    models = models_of(call)
    for model in models:
        options = asdict(_options(call, model))
        for message in without_effect(option_arguments(model).values(), options):
            call.warn(message)
    read = {"pipes", "failures", *(name for model in models for name in further_tables(model))}
    read |= {"covariates" for model in models if model.covariates is not None}
    for name, value in call.given("covariates", *INPUT_TABLES).items():
        if value is not None and name not in read:
            call.warn(f"No model of this backtest uses {name}.")
    return FormattedRecords.of(call)


def models_of(call: Call) -> list[Model]:
    """Return the models that the call names, without the baseline rules that are always scored."""
    return [model_named(name) for name in call.model if name not in RULES]


def _options(call: Call, model: Model) -> Any:
    """The backtest's seed is the fit's too, unless `options` gives another."""
    seed = {"seed": call.seed} if "seed" in option_arguments(model) else {}
    return model_options(model, seed | (call.options or {}))


@dataclass(frozen=True)
class Backtest:
    """One split of the records into a training period and the test period that follows it."""

    call: Call
    whole: FormattedRecords
    training: FormattedRecords
    test_to: date
    years: float
    trial: Trial

    @classmethod
    def of(
        cls,
        call: Call,
        whole: FormattedRecords,
        train_to: date | None,
        years: float,
        train_from: date | None = None,
    ) -> "Backtest":
        """Split the records at `train_to`, which by default leaves the last `years` for testing."""
        train_to = train_to or years_before(whole.testable_to, years)
        test_to = years_after(train_to, years)
        # An inferred start is inferred anew, so that no later failure has a say in it.
        is_too_early = (
            train_to < whole.records_from and not whole.window["is_records_from_inferred"]
        )
        if test_to > whole.records_to or is_too_early:
            raise InputError(
                f"The records run from {whole.records_from} to {whole.records_to}, so they cannot "
                f"train a model to {train_to} and test it to {test_to}. Change train_to or years."
            )
        first = train_from or whole.asked.records_from
        training = FormattedRecords(
            whole.inventory.known_by(train_to),
            replace(whole.asked, records_from=first, records_to=train_to),
        )
        test = FormattedRecords(
            whole.inventory,
            replace(whole.asked, records_from=train_to + timedelta(1), records_to=test_to),
        )
        return cls(call, whole, training, test_to, years, Trial.of(training.records, test.records))

    def fit_and_rank(
        self, name: str, records: Records, covariates: list[str] | None
    ) -> tuple[FittedModel, Ranking]:
        """Fit a model, and rank the pipes by its forecast for the test period.

        `records` are the training records, or a variation of them.
        """
        model, call = model_named(name), self.call
        covariates = None if model.covariates is None else covariates
        options = _options(call, model)
        fitted = fit_model(
            model, records, covariates, call.strata or default_strata(model), options
        )
        horizon = Horizon.after(records, self.years, seed=call.seed)
        forecast = forecast_model(model, fitted, records, horizon)
        return fitted, self.trial.ranking_by(model.name, forecast)

    def rankings(self) -> list[Ranking]:
        """Rank the pipes by each model asked for, and then by the two baseline rules."""
        records, covariates = self.training.records, self.call.covariates
        names = [name for name in self.call.model if name not in RULES]
        models = [self.fit_and_rank(name, records, covariates)[1] for name in names]
        return models + self.trial.rules

    def score_rows(self) -> list[dict[str, Any]]:
        """Return a row of scores for each of `rankings`. A model's has the notes of its fit."""
        records, rows = self.training.records, []
        for name in (name for name in self.call.model if name not in RULES):
            fitted, ranking = self.fit_and_rank(name, records, self.call.covariates)
            notes = "\n".join(dict.fromkeys(fitted.notes + self._leak_warnings(fitted)))
            rows.append(
                self.scores(ranking) | self.trial.curves(ranking) | {"notes": notes or None}
            )
        return rows + [
            self.scores(rule) | self.trial.curves(rule) | {"notes": None}
            for rule in self.trial.rules
        ]

    def _leak_warnings(self, fitted: FittedModel) -> list[str]:
        """Warn of covariates that seem to leak the outcome.

        A leak shows best on all the records, so they feed this warning, but no forecast.
        """
        names = [name for name in fitted.covariates if self.whole.has(name)]
        found = suspicions(self.whole.records.watched(), names)
        return [f"{one.warning} If so, a backtest flatters it." for one in found if one.warning]

    def only_model(self) -> tuple[str, FittedModel, Ranking]:
        """Fit the call's single model, and return its name, fit and ranking. Reject several."""
        if len(self.call.model) != 1:
            raise InputError("This function takes one model. Call it once for each.")
        [name] = self.call.model
        return name, *self.fit_and_rank(name, self.training.records, self.call.covariates)

    def scores(self, ranking: Ranking) -> dict[str, Any]:
        """Score a ranking on the test period, and add the dates of both periods."""
        return self.trial.scores(ranking, self.call.seed) | {
            "train_from": self.training.records_from,
            "train_to": self.training.records_to,
            "test_to": self.test_to,
        }
