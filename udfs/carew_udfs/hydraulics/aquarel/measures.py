"""Availability, frequency and importance from the cut sets: equations 2 to 7 of D3's appendix 6."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from carew_udfs.arrays import Bools, Floats, blocks, sum_by
from carew_udfs.hydraulics.aquarel.cut_sets import NO_LINK, CutSets
from carew_udfs.hydraulics.aquarel.emptying import hours_to_empty
from carew_udfs.hydraulics.repairs import Repairs
from carew_udfs.hydraulics.sweep import Sweep

BLOCK = 4_000_000


@dataclass(frozen=True)
class Measures:
    """The reliability measures that follow from the cut sets and the links' repair times."""

    found: CutSets
    repairs: Repairs
    tank_hours: Floats
    is_refined: Bools

    @classmethod
    def of(cls, found: CutSets, repairs: Repairs) -> "Measures":
        return cls(found, repairs, found.sets.tank_hours, np.zeros(len(found.sets.links), bool))

    def _chances(self, hours: Floats) -> tuple[Floats, Floats, Floats]:
        """For each set: the share of time in which all its links have been out for so long, how
        often that begins, and its share of the time in which they are all out."""
        links, repairs = self.found.sets.links, self.repairs
        failures, time = repairs.outlasting(links, hours[:, None])
        time = np.where(links == NO_LINK, 1, time)
        out = np.where(links == NO_LINK, 1, repairs.unavailability[links] * time)
        rates = np.where(links == NO_LINK, 0, repairs.failures_per_year[links] * failures)
        return out.prod(axis=1), (rates * out[:, ::-1]).sum(axis=1), time.prod(axis=1)

    @cached_property
    def chances(self) -> Floats:
        """Each set's probability, frequency and share of its outage time, before and after its
        tanks have drained. The axes are stage (2) × measure (3) × set.
        """
        return np.array(
            [self._chances(np.zeros(len(self.tank_hours))), self._chances(self.tank_hours)]
        )

    def refined(self, sweep: Sweep, shares: Floats, count: int) -> "Measures":
        """Return a copy in which extended-period simulation gives the tank emptying times of the
        `count` sets whose empty tanks do the most expected harm.
        """
        sets, falls = self.found.sets, self.found.falls
        reach = sum_by(
            falls.set[falls.is_drained],
            shares[falls.node[falls.is_drained]] + 1e-9,
            len(sets.links),
        )
        harm = reach * self.chances[1, 0]
        worst = np.argsort(-harm, kind="stable")[: min(count, np.count_nonzero(harm))]
        tanks, items = sweep.snapshot.network.tanks, []
        for row in worst:
            links = [link for link in sets.links[row].tolist() if link != NO_LINK]
            items.append(
                (links, tanks[sets.drained[row]], self.repairs.horizon_hours(np.array([links]))[0])
            )
        runs = np.array(list(sweep.map(partial(hours_to_empty, sweep.setup), items)))
        hours, is_refined, known = self.tank_hours.copy(), self.is_refined.copy(), ~np.isnan(runs)
        hours[worst[known]], is_refined[worst[known]] = runs[known], True
        return replace(self, tank_hours=hours, is_refined=is_refined)

    def by_class(self, class_count: int) -> tuple[Floats, Floats]:
        """Return two arrays of classes × junctions: the share of time that a junction is in that
        class or a better one, and how often a year it falls into that class.
        """
        intact, falls = self.found.intact_classes, self.found.falls
        logs, frequency = np.zeros((2, class_count, len(intact)))
        for rows in blocks(len(falls.set), BLOCK):
            probability, rate, _ = self.chances[falls.is_drained[rows] * 1, :, falls.set[rows]].T
            nodes, before, after = falls.node[rows], falls.before[rows], falls.after[rows]
            spared = np.log1p(-probability)
            for own in range(class_count):
                logs[own] += sum_by(nodes, spared * ((before <= own) & (own < after)), len(intact))
                frequency[own] += sum_by(nodes, rate * (after == own), len(intact))
        return np.exp(logs) * (np.arange(class_count)[:, None] >= intact), frequency

    def importance(self) -> Floats:
        """Return each link's Birnbaum importance, as a loss of weighted mean pressure.

            B = (1 - Σ q_m)·(loss with all else working) + Σ q_m·(loss with m out)

        Here q_m is the unavailability of another link m. A pair that was not solved is taken as not
        interacting.
        """
        sets, out = self.found.sets, self.repairs.unavailability
        late = np.nan_to_num(self.chances[1, 2] * (sets.pressure_m - sets.drained_pressure_m))
        loss = self.found.intact_pressure_m - sets.pressure_m + late
        alone, (first, second) = loss[: len(out)], sets.links[len(out) :].T
        interaction = np.nan_to_num(loss[len(out) :] - alone[first] - alone[second])
        together = sum_by(first, out[second] * interaction, len(out))
        together += sum_by(second, out[first] * interaction, len(out))
        return np.asarray(alone + together)
