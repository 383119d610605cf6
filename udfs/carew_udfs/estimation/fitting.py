"""Fit any failure model by stratum, pooling strata and dropping covariates if data are sparse."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from carew_udfs.arrays import Category, Floats
from carew_udfs.errors import FitError, InputError
from carew_udfs.estimation.lining_effects import LiningEffects
from carew_udfs.estimation.pooling import OTHER, grouped, pooled_levels, pooling_note
from carew_udfs.records.contract import Fit, Model, Term
from carew_udfs.records.histories import Horizon, Records
from carew_udfs.records.linings import before_lining, has_linings, usually_lined_materials
from carew_udfs.records.strata import Strata

LEAST_FAILURES = 5
MOST_FAILURES_PER_YEAR = 365  # on one pipe; it keeps a runaway forecast finite
OUR_COLUMNS = ("material", "diameter_mm", "length_m", "log_length", "x", "y")  # in any case


@dataclass(frozen=True)
class FittedModel:
    """A model's converged fits, by stratum."""

    covariates: list[str]
    strata: Strata
    groups: dict[str, str]  # each level of `strata`, and the stratum that it is fitted in
    unseen: str  # the stratum for a level that the fit never saw
    fits: dict[str, Fit]
    notes: list[str]
    linings: LiningEffects | None = None  # with these, `fits` describe the pipes as unlined

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "FittedModel":
        """The inverse of `to_json`."""
        fits = {
            name: Fit(**fit | {"terms": [Term(**term) for term in fit["terms"]]})
            for name, fit in saved["fits"].items()
        }
        nested: dict[str, Any] = {"strata": Strata(**saved["strata"]), "fits": fits}
        if saved.get("linings"):
            nested["linings"] = LiningEffects.from_json(saved["linings"])
        return cls(**saved | nested)

    def unlined(self, records: Records) -> Records:
        """Return the records as `fits` must read them, which is up to each pipe's lining."""
        if self.linings is None or not has_linings(records.everyone()):
            return records
        return before_lining(records, self.linings.usually_lined)

    def strata_of(self, records: Records) -> Category:
        """Return the fitted stratum to which each of these pipes belongs."""
        return grouped(self.strata.of(records), self.groups, self.unseen)

    @property
    def log_likelihood(self) -> float | None:
        values = [fit.log_likelihood for fit in self.fits.values()]
        return None if None in values else sum(value or 0 for value in values)

    @property
    def parameter_count(self) -> int:
        return sum(len(fit.terms) for fit in self.fits.values())


def fit_model(
    model: Model,
    records: Records,
    covariates: list[str] | None,
    strata: str | None,
    options: Any,
    is_optional: bool = False,
) -> FittedModel:
    """Fit `model` to the pipes that were watched. `covariates` of None means its defaults.

    Default covariates, and named ones if `is_optional`, are left out if they prevent convergence.
    Lined pipes count up to their lining, and what followed gives the effect of each kind.
    """
    if not has_linings(records):
        return _fit_strata(model, records, covariates, strata, options, is_optional)
    usually_lined = usually_lined_materials(records)
    unlined = before_lining(records, usually_lined)
    if unlined.failure_count.sum() < LEAST_FAILURES:
        fitted = _fit_strata(
            model, records.without_linings(), covariates, strata, options, is_optional
        )
        fitted.notes.append(
            f"Linings are not allowed for, because unlined pipes have under {LEAST_FAILURES} "
            "failures to compare with."
        )
        return fitted
    fitted = _fit_strata(model, unlined, covariates, strata, options, is_optional)
    per_year = _failures_next_year(model, fitted, unlined)
    linings = LiningEffects.of(records, unlined, per_year, usually_lined)
    notes = [effect.note(name) for name, effect in linings.effects.items()]
    notes += [
        f"Most {material} was lined before the records began, so those linings count as part of "
        "the material."
        for material in usually_lined
    ]
    return replace(fitted, notes=fitted.notes + notes, linings=linings)


def _failures_next_year(model: Model, fitted: FittedModel, records: Records) -> Floats:
    """Return each pipe's expected failures in the year after the records, were it in service."""
    now = records.totals["age_at_end_years"].clip(0)
    horizon = replace(Horizon.after(records, 1), ages=now[:, None] + np.arange(2), origins=now)
    strata, expected = fitted.strata_of(records), np.zeros(len(records))
    for code in np.unique(strata.codes):
        members, parameters = strata.codes == code, fitted.fits[strata.levels[code]].parameters
        found = model.forecast(parameters, records.where(members), horizon[members])
        expected[members] = found.expected[:, 0]
    return np.nan_to_num(expected).clip(0, MOST_FAILURES_PER_YEAR)


def _fit_strata(
    model: Model,
    records: Records,
    covariates: list[str] | None,
    strata: str | None,
    options: Any,
    is_optional: bool,
) -> FittedModel:
    records = records.watched()
    _require_failures(records)
    is_optional = is_optional or covariates is None
    if covariates is None:
        covariates = [
            name
            for name in model.covariates or ()
            if name != strata and (name in model.own_covariates or records.source.has(name))
        ]
    covariates = [name.lower() if name.lower() in OUR_COLUMNS else name for name in covariates]
    notes: list[str] = []
    if strata is not None and model.stratum_failures is None:
        notes.append(f"{strata}: a covariate, since this model learns from all pipes together.")
        records.category(strata)
        covariates, strata = [*covariates, strata], None
    covariates = sorted(set(covariates))

    division = Strata(strata, getattr(options, "laying_periods", ()))
    column = division.of(records)
    least = np.full(len(column.levels), float(model.stratum_failures or 0))
    fits: dict[tuple[str, ...], Fit] = {}
    while True:
        groups = pooled_levels(column, records.failure_count, records.km_years, least)
        if len(groups) == 1:
            groups = {level: level for level in groups}
        members = {
            name: tuple(level for level in groups if groups[level] == name)
            for name in sorted(set(groups.values()))
        }
        try:
            for levels in members.values():
                if levels not in fits:
                    codes = [column.levels.index(level) for level in levels]
                    part = records.where(np.isin(column.codes, codes))
                    fits[levels] = _fit_stratum(model, part, covariates, options, is_optional)
            break
        except FitError as error:
            if len(members) == 1:
                raise _with_advice(model, error, records) from None
            notes.append(
                f"{division.name}: {', '.join(levels)} could not be fitted alone ({error})."
            )
            _widen_pool(least, column, codes, records)

    by_name = {name: fits[levels] for name, levels in members.items()}
    notes = list(dict.fromkeys(notes))
    notes += pooling_note(division.name, groups)
    for name, fit in by_name.items():
        notes += [f"[{name}] {note}" if division.name else note for note in fit.notes]
    failures = grouped(column, groups, next(iter(members))).totals(records.failure_count)
    unseen = OTHER if OTHER in members else list(members)[int(np.argmax(failures))]
    covariates = by_name[unseen].parameters.get("covariates", covariates)  # if it chose its own
    return FittedModel(covariates, division, groups, unseen, by_name, notes)


def _widen_pool(least: Any, column: Category, failed: list[int], records: Records) -> None:
    """Send the levels that could not be fitted to the pool; if they are the pool, add the
    smallest level that still stands alone."""
    counts = column.totals(records.failure_count)
    stands_alone = counts >= least
    if stands_alone[failed].any():
        least[failed] = np.inf
    else:
        least[np.argmin(np.where(stands_alone, counts, np.inf))] = np.inf


def _fit_stratum(
    model: Model, records: Records, covariates: list[str], options: Any, is_optional: bool
) -> Fit:
    """One stratum's fit. A covariate that the user did not ask for is given up if it must be."""
    try:
        return model.fit(records, covariates, options)
    except FitError as error:
        if not (is_optional and covariates):
            raise
        blamed = (error.term or "").partition("=")[0]
        dropped = blamed if blamed in covariates else covariates[0]
        fewer = [name for name in covariates if name != dropped]
        fit = _fit_stratum(model, records, fewer, options, is_optional)
        fit.notes.append(f"{dropped}: left out of the default covariates, because {error}.")
        return fit


def _require_failures(records: Records) -> None:
    count = int(records.failure_count.sum())
    if count < LEAST_FAILURES:
        source = records.source
        raise InputError(
            f"There are {count or 'no'} failures on these pipes from {source.records_from} to "
            f"{source.records_to}, and a fit needs at least {LEAST_FAILURES}. Widen records_from "
            "and records_to, and check that pipe_id is spelt alike in pipes and failures."
        )


def _with_advice(model: Model, error: FitError, records: Records) -> FitError:
    advice = "Use longer records, or choose a simpler model."
    if model.covariates is not None:
        advice += " Remove or regroup a covariate that separates the failed pipes from the rest."
    return FitError(
        f"The {model.name} fit did not converge on {records.failure_count.sum()} failures: "
        f"{error}. The failures may be too few for so many parameters. {advice}",
        error.term,
    )
