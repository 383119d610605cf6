"""How often each link is out, and for how long."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from carew_udfs.arrays import Floats, Ints

HOURS_PER_YEAR = 8766
Z_99 = float(special.ndtri(0.99))
LARGEST_P99_RATIO = float(np.exp(Z_99**2 / 2))  # no lognormal has a 99 % point further out
# CARE-W's report D3, appendix 6, table 1: from a diameter in mm, the mean and the 99 % point.
USUAL_REPAIR_HOURS = np.array([[0, 8, 24], [300, 16, 48], [400.5, 24, 72]])


@dataclass(frozen=True)
class Repairs:
    """Each link's failure rate and its lognormal repair time."""

    failures_per_year: Floats
    mean_hours: Floats
    p99_hours: Floats

    @property
    def odds(self) -> Floats:
        """The odds that each link is out of service: MTTR / MTTF."""
        return self.failures_per_year * self.mean_hours / HOURS_PER_YEAR

    @property
    def unavailability(self) -> Floats:
        return self.odds / (1 + self.odds)

    def horizon_hours(self, sets: Ints) -> Floats:
        """Return for each row of links a duration that their joint outage hardly ever exceeds."""
        hours: Floats = self.p99_hours[sets].min(axis=1)
        return 3 * hours if sets.shape[1] == 1 else hours

    def outlasting(self, links: Ints, hours: Floats) -> tuple[Floats, Floats]:
        """Return P(T > t) and E[(T - t)+] / E[T], for the repair time T and t = `hours`.

        These are the share of failures that last longer than t, and the share of outage time that
        comes after t. For a mean m and a 99 % point q, ln T has the standard deviation τ = z -
        sqrt(z² - 2·ln(q/m)) and the mean ln m - τ²/2.
        """
        mean = self.mean_hours[links]
        spread = Z_99 - np.sqrt(Z_99**2 - 2 * np.log(self.p99_hours[links] / mean))
        ratio = (hours / mean).clip(1e-300, 1e30)
        z = -np.log(ratio) / spread - spread / 2
        return special.ndtr(z), (special.ndtr(z + spread) - ratio * special.ndtr(z)).clip(0)
