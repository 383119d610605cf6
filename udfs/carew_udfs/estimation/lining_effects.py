"""Estimate how far each kind of lining changes a pipe's failure rate, under any model.

The model is fitted to the records from before any lining, so it gives the failures E that a lined
pipe would have had since, had it been left alone. Those that it did have are

    N ~ Poisson(θ·u·E),    θ ~ Gamma(mean 0.5, shape 2),    u ~ Gamma(mean 1, shape 2)

where θ is the effect of its kind and u is the pipe's own departure from that. Pipes are lined
because they failed, so a plain comparison of before and after would credit the lining with
regression to the mean. E is a forecast, in which a run of bad luck is already discounted.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from carew_udfs.arrays import Floats, sum_by
from carew_udfs.records.contract import Term
from carew_udfs.records.histories import DAYS_PER_YEAR, Records
from carew_udfs.records.linings import Linings

# The prior is a judgement. A lining may be structural or only a coating, so it is wide (95 % from
# 0.06 to 1.4), and has the weight of two failures.
PRIOR_RATIO, PRIOR_SHAPE = 0.5, 2
PIPE_SHAPE = 2  # a variance of 0.5 between pipes, as the boosted model assumes at first
PRIOR_YEAR_FAILURES = 5  # a year's level is drawn to the mean with the weight of so many failures
RATIOS = np.geomspace(1e-4, 100, 700)


@dataclass(frozen=True)
class Effect:
    """The posterior of one kind's rate ratio θ, and the evidence for it."""

    ratio: float  # the mean
    low: float
    high: float
    pipe_count: int
    failures: float
    expected: float

    @classmethod
    def of(cls, failures: Floats, expected: Floats) -> "Effect":
        """Integrate the posterior on a grid of ln θ. Each pipe's count is negative binomial."""
        log_density = (PRIOR_SHAPE + failures.sum()) * np.log(RATIOS)
        log_density -= PRIOR_SHAPE / PRIOR_RATIO * RATIOS
        log_density -= [(failures + PIPE_SHAPE) @ np.log(PIPE_SHAPE + r * expected) for r in RATIOS]
        mass = np.exp(log_density - log_density.max())
        mass /= mass.sum()
        low, high = np.interp([0.025, 0.975], np.cumsum(mass) - mass / 2, RATIOS).tolist()
        evidence = len(failures), float(failures.sum()), float(expected.sum())
        return cls(float(mass @ RATIOS), low, high, *evidence)

    def term(self, name: str) -> Term:
        estimate, low, high = np.log([self.ratio, self.low, self.high]).tolist()
        return Term(
            f"lining={name}", estimate, None, None, low, high, self.ratio, self.low, self.high
        )

    def note(self, name: str) -> str:
        found = f"×{self.ratio:.2f} (95 % from {self.low:.2f} to {self.high:.2f})"
        if not self.expected:
            return f"Lining {name}: with no record since, the prior of {found} applies."
        return (
            f"Lining {name}: the failure rate is {found}, from a prior of ×{PRIOR_RATIO}. Its "
            f"{self.pipe_count} pipes have since had {self.failures:.0f} failures, against "
            f"{self.expected:.1f} expected without it."
        )


@dataclass(frozen=True)
class LiningEffects:
    """What a fitted model knows of linings."""

    usually_lined: list[str]  # materials whose linings from before the records are not set apart
    effects: dict[str, Effect]
    # The integral of the network's yearly level, at times in years from the end of the records.
    times: list[float]
    cumulative_level: list[float]

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "LiningEffects":
        effects = {name: Effect(**effect) for name, effect in saved["effects"].items()}
        return cls(saved["usually_lined"], effects, saved["times"], saved["cumulative_level"])

    @classmethod
    def of(
        cls, records: Records, unlined: Records, per_year: Floats, usually_lined: list[str]
    ) -> "LiningEffects":
        """Estimate the effects. `per_year` is each pipe's forecast from the `unlined` records."""
        found = cls(usually_lined, {}, *_cumulative_level(unlined, per_year))
        linings = Linings.of(records, usually_lined)
        failures, expected = found._since_lining(records, linings, per_year)
        groups = np.array(linings.groups)
        for name in sorted(set(linings.groups)):
            found.effects[name] = Effect.of(failures[groups == name], expected[groups == name])
        return found

    def kind_ratios(self, linings: Linings) -> Floats:
        """Return θ for each lined pipe. A kind that the fit never saw takes the prior."""
        known = {name: effect.ratio for name, effect in self.effects.items()}
        return np.array([known.get(name, PRIOR_RATIO) for name in linings.groups])

    def pipe_ratios(self, records: Records, linings: Linings, per_year: Floats) -> Floats:
        """Return θ·u for each lined pipe, where u has the posterior mean (2 + N) / (2 + θ·E)."""
        failures, expected = self._since_lining(records, linings, per_year)
        ratios = self.kind_ratios(linings)
        return ratios * (PIPE_SHAPE + failures) / (PIPE_SHAPE + ratios * expected)

    def _since_lining(
        self, records: Records, linings: Linings, per_year: Floats
    ) -> tuple[Floats, Floats]:
        """Return N and E for each lined pipe."""
        failures, spans = linings.record_since(records)
        start, end = (
            np.interp(spans[edge], self.times, self.cumulative_level) for edge in ("from", "to")
        )
        years = sum_by(spans["row"], end - start, len(failures))
        return failures, years * per_year[linings.pipes]


def _cumulative_level(unlined: Records, per_year: Floats) -> tuple[list[float], list[float]]:
    """Integrate the ratio of the unlined pipes' failures in each year to their forecast rates.

    The unlined pipes are thus the control for ageing, hard winters and changes in recording.
    """
    source = unlined.source
    source.provide(baseline={"pipe_id": unlined.pipes, "failures_per_year": per_year})
    table = source.table("weighted_years")
    counts, expected = table["failure_count"], table["expected"]
    mean = counts.sum() / expected.sum()
    first, last = source.records_from.year, source.records_to.year
    levels = np.full(last - first + 1, mean)
    levels[table["year"] - first] = (counts + PRIOR_YEAR_FAILURES) / (
        expected + PRIOR_YEAR_FAILURES / mean
    )
    days = [(date(year, 1, 1) - source.records_to).days - 1 for year in range(first, last + 2)]
    times = np.array(days) / DAYS_PER_YEAR
    return times.tolist(), np.append(0, np.cumsum(levels * np.diff(times))).tolist()
