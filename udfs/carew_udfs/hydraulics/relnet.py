"""RelNet: reliability as the probability of sufficient pressure, in demand-driven analysis."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carew_udfs.arrays import Floats, Ints
from carew_udfs.errors import InputError
from carew_udfs.hydraulics.snapshot import Loads, Snapshot
from carew_udfs.hydraulics.solver import Solutions, Solver
from carew_udfs.hydraulics.sweep import Sweep

MOST_PRESSURES = 200_000_000
LEAST_ROUGHNESS_SHARE = 0.05


def supply(minimum_m: Floats, required_m: Floats, found: Solutions, intact: Solutions) -> Floats:
    """Return each scenario's total supply, by RelNet's rule for reducing demand with pressure.

    A node gets nothing under the minimum pressure, its demand Q from the required pressure, and
    Q·sqrt(H / H_intact) between. A node that gets nothing in the intact network never counts, since
    a tiny rise in its pressure could otherwise outweigh a real loss.
    """
    pressure, before = found.pressure_m, np.fmax(intact.pressure_m, 1e-9)
    share = np.sqrt((pressure / before).clip(0, 1))
    share = np.where(pressure < minimum_m, 0, np.where(pressure < required_m, share, 1))
    total: Floats = (found.delivered_lps * share * ~(intact.pressure_m < minimum_m)).sum(axis=1)
    return total


@dataclass(frozen=True)
class Chance:
    """The random inputs of the Monte Carlo simulation. All but the links' states are normal."""

    unavailability: Floats
    total_demand_cv: float
    demand_cv: float
    roughness_cv: float
    tank_level_std_dev_m: float
    seed: int

    def draw(self, snapshot: Snapshot, number: int) -> tuple[list[int], Loads]:
        """Sample the failed links and the loads. Each draw has its own random number stream."""
        random, loads = np.random.default_rng([self.seed, number]), snapshot.loads
        out = np.flatnonzero(random.random(len(self.unavailability)) < self.unavailability)
        demand, roughness, level = loads.demand_lps, loads.roughness, loads.level_m
        overall = max(random.normal(1, self.total_demand_cv), 0)
        factors = overall * random.normal(1, self.demand_cv, len(demand)).clip(0)
        rougher = random.normal(1, self.roughness_cv, len(roughness)).clip(LEAST_ROUGHNESS_SHARE)
        lowest, highest = snapshot.lowest_m + 0.001, snapshot.highest_m - 0.001
        moved = random.normal(level, self.tank_level_std_dev_m).clip(lowest, highest)
        return out.tolist(), Loads(
            np.where(demand > 0, demand * factors, demand),
            roughness * rougher,
            np.where((lowest < level) & (level < highest), moved, level),
        )


def _pressures(found: Solutions) -> Floats:
    """A node that is cut off, or in suction, has none. One with a source of its own has plenty."""
    return np.where(found.is_cut_off, 0, np.nan_to_num(found.pressure_m, nan=np.inf).clip(0))


def _draws(chance: Chance, solver: Solver, numbers: slice) -> NDArray[np.float32]:
    rows, snapshot = [], solver.snapshot
    for number in range(numbers.start, numbers.stop):
        out, loads = chance.draw(snapshot, number)
        found = solver.solve([out], loads)
        if found.converged[0]:
            pressure = _pressures(found)[0]
            rows.append(np.where(np.isinf(pressure), solver.intact.pressure_m[0], pressure))
    return np.array(rows, np.float32).reshape(-1, len(snapshot.elevation_m))


def simulated_pressures(sweep: Sweep, chance: Chance, draws: int) -> NDArray[np.float32]:
    """Return Monte Carlo pressures as draws × nodes, without the draws that did not converge."""
    nodes, intact = len(sweep.snapshot.elevation_m), sweep.solver.intact
    if np.isinf(_pressures(intact)).any():
        raise InputError(
            "At this hour, negative demands put more water into the intact network than can leave "
            "it, so its pressures are unknown. Choose another at_hour, or correct the model."
        )
    if draws * nodes > MOST_PRESSURES:
        raise InputError(
            f"{draws} draws of {nodes} nodes would not fit in memory. Take at most "
            f"{MOST_PRESSURES // nodes}, and average the results of several seeds."
        )
    pressures = np.concatenate(list(sweep.map(partial(_draws, chance), sweep.batches(draws, 8))))
    if len(pressures) < 2:
        raise InputError("EPANET cannot balance the draws. Lower demand_cv and roughness_cv.")
    return pressures


def mean_and_error(values: ArrayLike) -> tuple[Floats, Floats]:
    """Return the mean and its standard error over the first axis."""
    numbers = np.asarray(values)
    return numbers.mean(0, np.float64), numbers.std(0, np.float64, ddof=1) / np.sqrt(len(numbers))


def _impacts(
    chance: Chance, shares: Floats, required_m: Floats, solver: Solver, item: tuple[int, Ints]
) -> Floats:
    number, links = item
    out, loads = chance.draw(solver.snapshot, number)
    others = [[other for other in out if other != link] for link in links.tolist() if link in out]
    found = solver.solve([out, *others, *([*out, link] for link in links.tolist())], loads)
    served = np.where(found.converged, (_pressures(found) >= required_m) @ shares, np.nan)
    working = np.full(len(links), served[0])
    working[np.isin(links, out)] = served[1 : 1 + len(others)]
    return np.asarray(working - served[1 + len(others) :])


def link_impacts(
    sweep: Sweep, chance: Chance, links: Ints, shares: Floats, required_m: Floats, draws: int
) -> tuple[Floats, Floats, Ints]:
    """Estimate the network's reliability with each link working, minus that with it failed.

    Returns the mean, its standard error and the number of draws used. Both states are solved for
    every draw (common random numbers), since a link fails too seldom for plain sampling to show its
    effect.
    """
    batches = sweep.batches(len(links))
    items = [(number, links[rows]) for rows in batches for number in range(draws)]
    found = sweep.map(partial(_impacts, chance, shares, required_m), items)
    count, total, squares = np.zeros((3, len(links)))
    for rows, impact in zip((rows for rows in batches for _ in range(draws)), found, strict=True):
        count[rows] += ~np.isnan(impact)
        total[rows] += np.nan_to_num(impact)
        squares[rows] += np.nan_to_num(impact) ** 2
    known = np.where(count > 1, count, np.nan)
    variance = (squares - total**2 / known).clip(0) / (known - 1)
    return total / known, np.sqrt(variance / known), count.astype(np.int64)
