"""The modelling step of a refresh. It calls the same SQL functions that an analyst would."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from carew_udfs.errors import FitError, InputError
from carew_udfs.estimation.covariate_choice import EVERY_COLUMN, MOST_LEVELS
from carew_udfs.records.contract import Model
from carew_udfs.validation.backtesting import RULES

from carew_sql.config.sections import Forecast
from carew_sql.engine.declarations import sql_literal
from carew_sql.failures.models import default_strata, further_tables, model_named, model_options
from carew_sql.loading.cleaning import Cleaned
from carew_sql.refreshing.statements import execute, named
from carew_sql.refreshing.steps import Declaration

COMPARED = ("poisson", "phm", "nhpp", "iwarp", "leyp")
# The tables that every model adds its rows to. `limit 0` gives their columns and runs nothing.
SHARED_RESULTS = {
    "fits": "select *, true as is_selected from fit_nhpp()",
    "terms": "select '' as model, * from coefficients('fits')",
    "forecasts": "select '' as model, true as is_selected, * from forecast('fits')",
    "scores": "select true as is_selected, * from _backtest_with_curves('')",
}
FAR_OFF = """
    select predicted_to_observed from scores
    where is_selected and predicted_to_observed not between 1 / 1.5 and 1.5
        and observed_failures not between failures_p05 and failures_p95"""


def chosen_models(forecast: Forecast) -> list[Model]:
    """The selected model, then those to compare it with."""
    names = [forecast.model, *(COMPARED if forecast.compare is None else forecast.compare)]
    try:
        models = list({model.name: model for model in map(model_named, names)}.values())
        model_options(models[0], forecast.options)
    except InputError as error:
        raise InputError(f"Under [forecast]: {error}") from None
    return models


def _as_sql(function: str, arguments: dict[str, Any]) -> str:
    given = ", ".join(f"{name} := {sql_literal(value)}" for name, value in arguments.items())
    return f"from {function}({given})"


@dataclass
class Modelling:
    """Makes the tables that the mart reads. Only the selected model's forecast must succeed."""

    cleaned: Cleaned
    forecast: Forecast
    warnings: list[str] = field(default_factory=list)

    def run(self, progress: Callable[[str], None]) -> None:
        for name, columns in SHARED_RESULTS.items():
            self._execute(f"create table {name} as {columns} limit 0")
        self._execute("create table calls (model varchar, purpose varchar, sql varchar)")
        test_years, mapped = self._test_years(), self._usable_covariates()
        for position, model in enumerate(chosen_models(self.forecast)):
            progress(f"Fitting {model.name}")
            is_selected = position == 0
            try:
                arguments = self._fit(model, is_selected, mapped)
                self._forecast(model, is_selected)
            except InputError as error:
                if is_selected:
                    raise InputError(
                        f"The model under [forecast] cannot be used. {error}"
                    ) from None
                self.warnings.append(f"{model.name} is left out of the comparison. {error}")
                continue
            if is_selected:
                self._explain_and_total(model, mapped)
            if test_years:
                progress(f"Backtesting {model.name}")
                try:
                    self._backtest(model, is_selected, arguments | {"years": test_years})
                except InputError as error:
                    self.warnings.append(f"{model.name} has no backtest. {error}")
        for (ratio,) in self._execute(FAR_OFF):
            self.warnings.append(
                f"In the backtest, the selected model forecast {ratio:.2f} times the failures that "
                "followed. Check that the log was kept alike throughout, before you budget on it."
            )
        if self._execute("from scores where is_selected and area_gain_high < 0"):
            self.warnings.append(
                "In the backtest, the selected model ranks clearly worse than past failures per "
                "km. Choose another model under [forecast]."
            )

    def _test_years(self) -> float:
        """The forecast's horizon, or the last third of the records if that is shorter."""
        [(days,)] = self._execute("select records_to - records_from + 1 from record_window")
        if days < 360:
            self.warnings.append("With under a year of records, seasons may distort the totals.")
        if days < 2 * 365:
            self.warnings.append("There is no backtest: the records are under two years long.")
            return 0
        return float(min(self.forecast.years, max(1, round(days / 365.25) // 3)))

    def _usable_covariates(self) -> list[str]:
        """The mapped covariates that suit a regression: no leaked outcome, and few levels."""
        names, values = self.cleaned.covariates, self.cleaned.sources["pipes"].values
        query = """
            select covariate, looks_leaked, warning
            from leaked_covariates(covariates := ?)
            where warning is not null"""
        found = self._execute(query, [names]) if names else []
        leaked = [name for name, looks_leaked, _ in found if looks_leaked]
        for name, looks_leaked, warning in found:
            is_used = not looks_leaked or name in (self.forecast.covariates or ())
            outcome = "If so, the backtests flatter it." if is_used else "The models leave it out."
            self.warnings.append(f"{warning} {outcome}")
        return [
            name
            for name in names
            if name not in leaked
            and (values[name].type != "string" or len(values[name].unique()) <= MOST_LEVELS)
        ]

    def _fit(self, model: Model, is_selected: bool, mapped: list[str]) -> dict[str, Any]:
        """Fit into the table `fit`, and return the arguments that a backtest shares."""
        tables = {name: name for name in self.cleaned.sources} | {"unmatched": "unmatched_failures"}
        shared: dict[str, Any] = {
            name: tables[name] for name in further_tables(model) if name in tables
        }
        if is_selected and self.forecast.strata is not None:
            shared["strata"] = self.forecast.strata
        options = self.forecast.options if is_selected else {}
        if model.covariates is not None and self.forecast.covariates is not None:
            shared["covariates"] = self.forecast.covariates
        elif model.covariates is not None and EVERY_COLUMN not in model.covariates and mapped:
            strata = shared.get("strata", default_strata(model))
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
        query = (
            f"create or replace temporary table fit as from fit_{model.name}({named(arguments)})"
        )
        self._execute(query, arguments)
        self._record(model, "fit", _as_sql(f"fit_{model.name}", arguments))

    def _record(self, model: Model, purpose: str, call: str) -> None:
        """Keep a query by which an analyst can repeat the call, for meta.calls."""
        self._execute("insert into calls values (?, ?, ?)", [model.name, purpose, call])

    def _period(self, model: Model) -> dict[str, Any]:
        """A yearly series may run on into the forecast. Later weather is not taken as known."""
        is_read = "yearly" in self.cleaned.sources and "yearly" in model.forecast_tables
        return {"years": self.forecast.years, "yearly": "yearly" if is_read else None}

    def _forecast(self, model: Model, is_selected: bool) -> None:
        self._execute(
            "insert into forecasts select $model, $is_selected, * from forecast('fit', "
            f"{named(self._period(model))})",
            self._period(model) | {"model": model.name, "is_selected": is_selected},
        )
        self._execute("insert into fits select *, ? from fit", [is_selected])
        self._execute("insert into terms select ?, * from coefficients('fit')", [model.name])

    def _explain_and_total(self, model: Model, mapped: list[str]) -> None:
        if not self._execute("from forecasts limit 1"):
            raise InputError(
                "No pipe is in service after the records. Check the column removed_on."
            )
        values = self.cleaned.sources["pipes"].values
        groups = ["material", *(name for name in mapped if values[name].type == "string")]
        calls: dict[str, tuple[str, dict[str, Any]]] = {
            "pipe_reasons": ("forecast_reasons", {}),
            "period_totals": ("forecast_totals", {"per_year": False}),
            "network_totals": ("forecast_totals", {}),
            "group_totals": ("forecast_totals", {"group_by": groups}),
        }
        for table, (function, own) in calls.items():
            arguments = self._period(model) | own
            query = f"create table {table} as from {function}('fit', {named(arguments)})"
            self._execute(query, arguments)

    def _backtest(self, model: Model, is_selected: bool, arguments: dict[str, Any]) -> None:
        if is_selected and self.forecast.options:
            arguments["options"] = self.forecast.options
        rules = [rule for rule in RULES if rule != "age" or self.cleaned.has_laying_dates]
        self._execute(
            "insert into scores select model = $model and $is_selected, * "
            f"from _backtest_with_curves($model, {named(arguments)}) "
            "where model = $model or (model in $rules and model not in (select model from scores))",
            arguments | {"model": model.name, "is_selected": is_selected, "rules": rules},
        )
        self._record(model, "backtest", _as_sql("backtest", {"model": model.name} | arguments))

    def _execute(self, query: str, parameters: Any = None) -> list[tuple[Any, ...]]:
        return execute(self.cleaned.connection, query, parameters)


MODELLING = Declaration(
    "modelling",
    lambda work: Modelling(work.cleaned, work.config.forecast, work.warnings).run(work.progress),
    settings={"forecast": True, "pipes": {"columns"}},
    reads="pipes failures unmatched_failures weather yearly record_window",
    writes=(
        "fits terms forecasts scores pipe_reasons period_totals network_totals group_totals calls"
    ),
)
