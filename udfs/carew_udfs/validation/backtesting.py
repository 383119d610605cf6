"""Backtest forecasts: make them from earlier records, and score them on the later failures."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from carew_udfs.arrays import Columns, Floats, Ints
from carew_udfs.errors import InputError
from carew_udfs.forecasting.pipe_forecasts import Forecast
from carew_udfs.forecasting.totals import YearVariation
from carew_udfs.records.count_distributions import count_quantiles
from carew_udfs.records.histories import DAYS_PER_YEAR, Records
from carew_udfs.validation.comparison import Difference, difference
from carew_udfs.validation.ranking import CaptureCurve, mark

AGE_RULE, PAST_FAILURES_RULE = RULES = ("age", "past_failures")


@dataclass(frozen=True)
class Ranking:
    """One model's or rule's forecast for the pipes of a trial."""

    name: str
    rate_per_km_year: Floats
    predicted: Floats
    variance: Floats
    growth: Floats  # pipes × steps: each step's rate over the whole period's


@dataclass(frozen=True)
class Trial:
    """One split in time, of the pipes in service when training ended and observed afterwards."""

    training: Records
    test: Records

    @classmethod
    def of(cls, training: Records, test: Records) -> "Trial":
        """Build a trial from two periods' records of the same pipes. The test needs a failure."""
        keep = (training.totals["age_at_end_years"] > 0) & (test.totals["exposure_years"] > 0)
        if not test.failure_count[keep].any():
            raise InputError(
                f"The pipes laid by {training.source.records_to} have no failure from "
                f"{test.source.records_from} to {test.source.records_to}, so there is nothing to "
                "score. Choose an earlier train_to, or more years."
            )
        return cls(training.where(keep), test.where(keep))

    @property
    def observed(self) -> Floats:
        return self.test.failure_count.astype(np.float64)

    def _ranking(self, name: str, rates: Floats, spread: Floats | float, growth: Floats) -> Ranking:
        """`spread` is the excess of the variance over the mean, as a share of the mean squared."""
        predicted = rates * self.test.km_years
        return Ranking(name, rates, predicted, predicted + spread * predicted**2, growth)

    def ranking_by(self, name: str, forecast: Forecast) -> Ranking:
        """Convert a model's forecast to predicted counts over each pipe's test exposure."""
        rows = np.searchsorted(forecast.records.pipes, self.training.pipes)
        mean, horizon = np.maximum(forecast.expected[rows], 1e-150), forecast.horizon[rows]
        spread = np.maximum(forecast.variance[rows] - mean, 0) / mean**2
        by_step = forecast.expected_by_step[rows] / np.maximum(horizon.durations, 1e-150)
        growth = by_step / (mean / horizon.years_in_service)[:, None]
        return self._ranking(name, forecast.rate_per_km_year[rows], spread, growth)

    @cached_property
    def rules(self) -> list[Ranking]:
        """The two rankings that a utility can make without a model: by past failures and by age.

        Both predict the training records' mean number of failures each year.
        """
        km, totals = self.training.km, self.training.totals
        # A pipe that was there before its own records began may have shorter ones than the rest.
        exposure = totals["exposure_years"]
        years = np.where(totals["age_at_start_years"] > 0, exposure, exposure.max())
        per_year = self.training.failure_count / np.maximum(years, 1 / DAYS_PER_YEAR)
        age = totals["age_at_end_years"]
        by_age = age * max(per_year.sum(), 1e-6) / (age @ km)
        steady = np.ones((len(km), 1))
        return [
            self._ranking(PAST_FAILURES_RULE, per_year / km + 1e-7 * by_age, 0, steady),
            self._ranking(AGE_RULE, by_age, 0, steady),
        ]

    def by_year(self, ranking: Ranking) -> Columns:
        """Return the predicted and observed failures of each pipe in each year of the test."""
        years = self.test.pipe_years
        pipes: Ints = years["pipe_id"]
        middle = years["age_from_years"] + years["exposure_years"] / 2
        step = (middle - self.training.totals["age_at_end_years"][pipes]).astype(np.int64)
        growth = ranking.growth[pipes, step.clip(0, ranking.growth.shape[1] - 1)]
        per_year = (ranking.rate_per_km_year * self.test.km)[pipes] * growth
        return {
            "pipe_id": self.test.pipes[pipes],
            "year": years["year"],
            "predicted": per_year * years["exposure_years"],
            "observed": years["failure_count"],
        }

    def capture(self, ranking: Ranking) -> CaptureCurve:
        """Return the share of failures captured against the share of length, for this ranking."""
        return CaptureCurve.of(ranking.rate_per_km_year, self.test.km, self.observed)

    def curves(self, ranking: Ranking) -> dict[str, list[float]]:
        """The capture curve at each per cent of length, and the totals of each calendar year."""
        curve, years = self.capture(ranking), self.by_year(ranking)
        step = years["year"] - self.test.source.records_from.year
        return {
            "capture_curve": [curve.at(share / 100) for share in range(101)],
            "predicted_by_year": np.bincount(step, years["predicted"]).tolist(),
            "observed_by_year": np.bincount(step, years["observed"]).astype(np.int64).tolist(),
        }

    def area_difference(self, first: Ranking, second: Ranking, seed: int) -> Difference:
        """Return the first capture area minus the second, with a bootstrap interval."""
        ours, theirs = (self.capture(ranking).credit(None) for ranking in (first, second))
        return difference(ours, theirs, self.observed, seed)

    @cached_property
    def _shared_variance(self) -> float:
        years = np.arange(self.test.source.records_from.year, self.test.source.records_to.year + 1)
        return YearVariation.of(self.training).relative_variance(years)

    def scores(self, ranking: Ranking, seed: int) -> dict[str, Any]:
        """Return a ranking's scores, including its gain in area over the past-failures rule."""
        curve, total = self.capture(ranking), ranking.predicted.sum(keepdims=True)
        gain = self.area_difference(ranking, self.rules[0], seed)
        variance = ranking.variance.sum() + self._shared_variance * total**2
        [(low, _, high)] = count_quantiles(total, variance)
        return {
            "model": ranking.name,
            "pipe_count": len(self.test),
            "observed_failures": self.observed.sum(),
            "predicted_failures": total[0],
            "failures_p05": low,
            "failures_p95": high,
            "predicted_to_observed": total[0] / self.observed.sum(),
            "top_1_failure_share": curve.at(0.01),
            "top_5_failure_share": curve.at(0.05),
            "top_10_failure_share": curve.at(0.10),
            "capture_area": curve.area,
            "area_gain": gain.difference,
            "area_gain_low": gain.ci_low,
            "area_gain_high": gain.ci_high,
            "area_gain_p_value": gain.p_value,
            "mark_index": mark(ranking.predicted, self.observed).mark_index,
        }
