"""Forecasts made from the earlier records, set beside the failures that followed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from carew_udfs.arrays import Floats, Ints
from carew_udfs.errors import InputError
from carew_udfs.failures.forecasting import Forecast
from carew_udfs.failures.records import DAYS_PER_YEAR, Records
from carew_udfs.validation.comparison import difference
from carew_udfs.validation.ranking import CaptureCurve, mark

AGE_RULE, PAST_FAILURES_RULE = RULES = ("age", "past_failures")


@dataclass(frozen=True)
class Ranking:
    """One model's or rule's forecast for the pipes of a trial."""

    name: str
    rate_per_km_year: Floats
    predicted: Floats
    variance: Floats


@dataclass(frozen=True)
class Trial:
    """The pipes that were in service when training ended and were watched afterwards."""

    training: Records
    years_watched: Floats
    observed: Ints

    @classmethod
    def of(cls, training: Records, test: Records) -> "Trial":
        """Both arguments hold the same pipes."""
        watched = test.totals["exposure_years"]
        keep = (training.totals["age_at_end_years"] > 0) & (watched > 0)
        if not test.failure_count[keep].any():
            raise InputError(
                f"The pipes laid by {training.source.records_to} have no failure from "
                f"{test.source.records_from} to {test.source.records_to}, so there is nothing to "
                "score. Choose an earlier train_to, or more years."
            )
        return cls(training.where(keep), watched[keep], test.failure_count[keep])

    def ranking(self, name: str, rate_per_km_year: Floats, spread: Floats | float = 0) -> Ranking:
        """`spread` is the excess of the variance over the mean, as a share of the mean squared."""
        predicted = rate_per_km_year * self.training.km * self.years_watched
        return Ranking(name, rate_per_km_year, predicted, predicted + spread * predicted**2)

    def ranking_by(self, name: str, forecast: Forecast) -> Ranking:
        rows = np.searchsorted(forecast.records.pipes, self.training.pipes)
        mean = np.maximum(forecast.expected[rows], 1e-150)
        spread = np.maximum(forecast.variance[rows] - mean, 0) / mean**2
        return self.ranking(name, forecast.rate_per_km_year[rows], spread)

    def rules(self) -> list[Ranking]:
        """What a utility does without a model. Both expect the records' mean count each year."""
        source, km = self.training.source, self.training.km
        years = ((source.records_to - source.records_from).days + 1) / DAYS_PER_YEAR
        years = min(years, float(self.training.totals["exposure_years"].max(initial=0)) or years)
        per_year = self.training.failure_count / years
        age = self.training.totals["age_at_end_years"]
        by_age = age * max(per_year.sum(), 1e-6) / (age @ km)
        return [
            self.ranking(PAST_FAILURES_RULE, per_year / km + 1e-7 * by_age),
            self.ranking(AGE_RULE, by_age),
        ]

    def capture(self, ranking: Ranking) -> CaptureCurve:
        return CaptureCurve.of(ranking.rate_per_km_year, self.training.km, self.observed)

    def scores(self, rankings: list[Ranking], seed: int) -> list[dict[str, Any]]:
        """One row per ranking, with its gain in area over the past-failures rule."""
        observed = self.observed.astype(np.float64)
        rule = self.capture(self.rules()[0]).credit(None)
        rows = []
        for ranking in rankings:
            curve = self.capture(ranking)
            gain = difference(curve.credit(None), rule, observed, seed)
            rows.append(
                {
                    "model": ranking.name,
                    "pipe_count": len(observed),
                    "observed_failures": observed.sum(),
                    "predicted_failures": ranking.predicted.sum(),
                    "predicted_to_observed": ranking.predicted.sum() / observed.sum(),
                    "top_1_failure_share": curve.at(0.01),
                    "top_5_failure_share": curve.at(0.05),
                    "top_10_failure_share": curve.at(0.10),
                    "capture_area": curve.area,
                    "area_gain": gain.difference,
                    "area_gain_low": gain.ci_low,
                    "area_gain_high": gain.ci_high,
                    "area_gain_p_value": gain.p_value,
                    "mark_index": mark(ranking.predicted, observed).mark_index,
                }
            )
        return rows
