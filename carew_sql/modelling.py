"""The modelling step of a refresh. It calls the same SQL functions that an analyst would."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import duckdb
from carew_udfs.errors import FitError, InputError
from carew_udfs.failures.catalogue import model_named
from carew_udfs.failures.contract import Model
from carew_udfs.validation.backtesting import RULES

from carew_sql.bridge import add_functions
from carew_sql.cleaning import Cleaned
from carew_sql.config import Forecast
from carew_sql.saved_model import model_options

COMPARED = ("poisson", "phm", "nhpp", "iwarp", "leyp")
RESULTS = ("fits", "terms", "forecasts", "scores")
MOST_LEVELS = 50  # a mapped text with more, such as a street, is no covariate for a regression


def chosen_models(forecast: Forecast) -> list[Model]:
    """The selected model, then those to compare it with."""
    names = [forecast.model, *(COMPARED if forecast.compare is None else forecast.compare)]
    try:
        models = list({model.name: model for model in map(model_named, names)}.values())
        model_options(models[0], forecast.options)
    except InputError as error:
        raise InputError(f"Under [forecast]: {error}") from None
    return models


@dataclass
class Modelling:
    """Fills the tables `RESULTS`. Only the selected model's fit and forecast must succeed."""

    cleaned: Cleaned
    forecast: Forecast
    warnings: list[str] = field(default_factory=list)

    def run(self, progress: Callable[[str], None]) -> None:
        add_functions(self.cleaned.connection)
        self._execute("create table fits as select *, true as is_selected from fit_nhpp() limit 0")
        self._execute(
            "create table terms as select '' as model, * from coefficients('fits') limit 0"
        )
        self._execute(
            "create table forecasts as "
            "select '' as model, true as is_selected, * from forecast('fits') limit 0"
        )
        self._execute(
            "create table scores as select true as is_selected, * from backtest('') limit 0"
        )
        test_years = self._test_years()
        for position, model in enumerate(chosen_models(self.forecast)):
            progress(f"Fitting {model.name}")
            is_selected = position == 0
            try:
                arguments = self._fit(model, is_selected)
                self._forecast(model, is_selected)
            except InputError as error:
                if is_selected:
                    raise InputError(
                        f"The model under [forecast] cannot be used. {error}"
                    ) from None
                self.warnings.append(f"{model.name} is left out of the comparison. {error}")
                continue
            if not test_years:
                continue
            progress(f"Backtesting {model.name}")
            try:
                self._backtest(model, is_selected, arguments | {"years": test_years})
            except InputError as error:
                self.warnings.append(f"{model.name} has no backtest. {error}")
        self.cleaned.builder.existing.update(RESULTS)
        if self._execute("from scores where is_selected and area_gain_high < 0"):
            self.warnings.append(
                "In the backtest, the selected model ranks clearly worse than past failures per "
                "km. Choose another model under [forecast]."
            )

    def _test_years(self) -> float:
        """The forecast's horizon, or the last third of the records if that is shorter."""
        [(days,)] = self._execute("select records_to - records_from + 1 from record_window")
        if days < 2 * 365:
            self.warnings.append(
                "There is no backtest, because the records are under two years long."
            )
            return 0
        return float(min(self.forecast.years, max(1, round(days / 365.25) // 3)))

    def _fit(self, model: Model, is_selected: bool) -> dict[str, Any]:
        """Fit into the table `fit`, and return the arguments that every model shares."""
        shared: dict[str, Any] = {}
        if is_selected and self.forecast.strata is not None:
            shared["strata"] = self.forecast.strata
        shared |= {name: name for name in model.tables if name in self.cleaned.sources}
        options = self.forecast.options if is_selected else {}
        if model.covariates is not None and self.forecast.covariates is not None:
            shared["covariates"] = self.forecast.covariates
        elif model.covariates is not None and (mapped := self._mapped_covariates()):
            strata = shared.get("strata", model.strata)
            covariates = [name for name in (*model.covariates, *mapped) if name != strata]
            try:
                self._call_fit(model, shared | options | {"covariates": covariates})
                return shared | {"covariates": covariates}
            except FitError as error:
                self.warnings.append(
                    f"{model.name} is fitted without the mapped covariates. {error}"
                )
        self._call_fit(model, shared | options)
        return shared

    def _call_fit(self, model: Model, arguments: dict[str, Any]) -> None:
        query = f"create or replace table fit as from fit_{model.name}({_named(arguments)})"
        self._execute(query, arguments)

    def _forecast(self, model: Model, is_selected: bool) -> None:
        names = {"model": model.name, "is_selected": is_selected}
        # A yearly series may run on into the forecast. Later weather is not assumed to be known.
        yearly = "yearly" if "yearly" in self.cleaned.sources else None
        self._execute(
            "insert into forecasts "
            "select $model, $is_selected, * from forecast('fit', $years, yearly := $yearly)",
            names | {"years": self.forecast.years, "yearly": yearly},
        )
        self._execute("insert into fits select *, ? from fit", [is_selected])
        self._execute("insert into terms select ?, * from coefficients('fit')", [model.name])

    def _backtest(self, model: Model, is_selected: bool, arguments: dict[str, Any]) -> None:
        if is_selected and self.forecast.options:
            arguments["options"] = self.forecast.options
        self._execute(
            "insert into scores select model = $model and $is_selected, * "
            f"from backtest($model, {_named(arguments)}) "
            "where model = $model or (model in $rules and model not in (select model from scores))",
            arguments | {"model": model.name, "is_selected": is_selected, "rules": list(RULES)},
        )

    def _mapped_covariates(self) -> list[str]:
        values = self.cleaned.sources["pipes"].values
        return [
            name
            for name in self.cleaned.covariates
            if values[name].type != "string" or len(values[name].unique()) <= MOST_LEVELS
        ]

    def _execute(self, query: str, parameters: Any = None) -> list[tuple[Any, ...]]:
        try:
            return self.cleaned.connection.execute(query, parameters).fetchall()
        except duckdb.InvalidInputException as error:
            if "Python exception" in str(error):
                raise
            message = str(error).removeprefix("Invalid Input Error: ")
            raise (FitError if "did not converge" in message else InputError)(message) from None


def _named(arguments: dict[str, Any]) -> str:
    """Only names go into the query, and they are our own. Values are bound."""
    return ", ".join(f"{name} := ${name}" for name in arguments)
