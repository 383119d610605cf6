"""The setting of a backtest: what the models may see, and what they are scored on."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError
from carew_udfs.estimation.fitting import FittedModel, fit_model
from carew_udfs.estimation.leaked_covariates import suspicions
from carew_udfs.forecasting.pipe_forecasts import forecast_model
from carew_udfs.models.catalogue import model_named
from carew_udfs.records.histories import Horizon, Records, years_after, years_before
from carew_udfs.validation.backtesting import RULES, Ranking, Trial
from pydantic import Field

from carew_sql.engine.argument_checks import (
    Arguments,
    CalendarYears,
    FirstDay,
    LastDay,
    Names,
    Seed,
)
from carew_sql.failures.formatted_records import FormattedRecords, Window
from carew_sql.failures.inventory import OTHER_TABLES, Inventory
from carew_sql.failures.saved_model import model_options


class Setting(Arguments):
    """The arguments that every backtest function takes."""

    model: Names
    pipes: pa.Table
    failures: pa.Table
    weather: pa.Table | None = None
    yearly: pa.Table | None = None
    pipe_yearly: pa.Table | None = None
    unmatched: pa.Table | None = None
    covariates: Names | None = None
    strata: str | None = None
    records_from: FirstDay = None
    records_to: LastDay = None
    missing_years: CalendarYears | None = None
    failure_type: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    seed: Seed = 0

    def whole_records(self) -> FormattedRecords:
        for name in self.model:
            if name not in RULES:
                model_options(model_named(name), self.options)
        tables = {name: getattr(self, name) for name in OTHER_TABLES}
        inventory = Inventory.of(self.pipes, self.failures, self.failure_type, **tables)
        window = Window.of(self.records_from, self.records_to, self.missing_years)
        return FormattedRecords(inventory, window).require_whole_window()


@dataclass(frozen=True)
class Backtest:
    setting: Setting
    whole: FormattedRecords
    training: FormattedRecords
    test_to: date
    years: float
    trial: Trial

    @classmethod
    def of(
        cls,
        setting: Setting,
        whole: FormattedRecords,
        train_to: date | None,
        years: float,
        train_from: date | None = None,
    ) -> "Backtest":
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
        return cls(
            setting, whole, training, test_to, years, Trial.of(training.records, test.records)
        )

    def fit_and_rank(
        self, name: str, records: Records, covariates: list[str] | None
    ) -> tuple[FittedModel, Ranking]:
        """`records` are the training records, or a variation of them."""
        model, setting = model_named(name), self.setting
        covariates = None if model.covariates is None else covariates
        options = model_options(model, setting.options)
        fitted = fit_model(model, records, covariates, setting.strata or model.strata, options)
        horizon = Horizon.after(records, self.years, seed=setting.seed)
        forecast = forecast_model(model, fitted, records, horizon)
        return fitted, self.trial.ranking_by(model.name, forecast)

    def rankings(self) -> list[Ranking]:
        """The models asked for, then the two rules."""
        records, covariates = self.training.records, self.setting.covariates
        names = [name for name in self.setting.model if name not in RULES]
        models = [self.fit_and_rank(name, records, covariates)[1] for name in names]
        return models + self.trial.rules

    def score_rows(self) -> list[dict[str, Any]]:
        """The scores of `rankings`, each model's with the notes of its fit."""
        records, rows = self.training.records, []
        for name in (name for name in self.setting.model if name not in RULES):
            fitted, ranking = self.fit_and_rank(name, records, self.setting.covariates)
            notes = "\n".join(dict.fromkeys(fitted.notes + self._leak_warnings(fitted)))
            rows.append(
                self.scores(ranking) | self.trial.curves(ranking) | {"notes": notes or None}
            )
        return rows + [
            self.scores(rule) | self.trial.curves(rule) | {"notes": None}
            for rule in self.trial.rules
        ]

    def _leak_warnings(self, fitted: FittedModel) -> list[str]:
        """A leak shows best on all the records. They feed this warning, and no forecast."""
        names = [name for name in fitted.covariates if self.whole.has(name)]
        found = suspicions(self.whole.records.watched(), names)
        return [f"{one.warning} If so, a backtest flatters it." for one in found if one.warning]

    def only_model(self) -> tuple[str, FittedModel, Ranking]:
        if len(self.setting.model) != 1:
            raise InputError("This function takes one model. Call it once for each.")
        [name] = self.setting.model
        return name, *self.fit_and_rank(name, self.training.records, self.setting.covariates)

    def scores(self, ranking: Ranking) -> dict[str, Any]:
        return self.trial.scores(ranking, self.setting.seed) | {
            "train_from": self.training.records_from,
            "train_to": self.training.records_to,
            "test_to": self.test_to,
        }
