"""Capacity reliability by the first-order reliability method (Xu, Tickle and Goulter).

Each demand and each pipe's roughness is an independent normal, x = mean·(1 + cv·y). A node fails
where g(y) = pressure - minimum < 0. β is the distance from y = 0 to the nearest such point, β·α,
and is negative if the mean state fails. The reliability is Φ(β).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from carew_udfs.arrays import Floats, Ints
from carew_udfs.hydraulics.demand import HIGHEST_M
from carew_udfs.hydraulics.fast.adjoint import head_gradient
from carew_udfs.hydraulics.relnet import LEAST_ROUGHNESS_SHARE
from carew_udfs.hydraulics.snapshot import Snapshot
from carew_udfs.hydraulics.solver import Solver

LARGEST_BETA = 8.0  # Φ(-8) is 6e-16
MOST_STEPS, MOST_HALVINGS = 40, 8
CLOSE = 0.003  # to the design point. The error in β goes with its square
SLACK = 0.1

LimitState = Callable[[Floats], tuple[float, Floats]]  # g and its gradient


@dataclass(frozen=True)
class DesignPoint:
    """The most probable failure point, as a reliability index β and a unit direction α."""

    beta: float  # NaN if the search failed
    alpha: Floats  # for the nodes' demands, then the links' roughnesses
    steps: int


@dataclass(frozen=True)
class Capacity:
    """The reliability problem: minimum pressures, and the inputs' coefficients of variation."""

    minimum_pressure_m: Floats  # by node
    demand_cv: float
    roughness_cv: float

    def means_and_deviations(self, snapshot: Snapshot) -> tuple[Floats, Floats]:
        demand, roughness = snapshot.loads.demand_lps, snapshot.loads.roughness
        deviations = np.append(self.demand_cv * demand.clip(0), self.roughness_cv * roughness)
        return np.append(demand, roughness), deviations

    def margin(self, solver: Solver, node: int, point: Floats) -> tuple[float, Floats]:
        """Return the limit-state function g and its gradient at a point in standard normal space.

        g is NaN where the hydraulics do not converge.
        """
        mean, count = solver.snapshot.loads, len(solver.snapshot.elevation_m)
        means, deviations = self.means_and_deviations(solver.snapshot)
        values = means + deviations * point
        roughness = np.maximum(values[count:], LEAST_ROUGHNESS_SHARE * mean.roughness)
        loads = replace(mean, demand_lps=values[:count], roughness=roughness)
        found = solver.solve([()], loads) if point.any() else solver.intact
        if not (found.converged[0] and np.isfinite(found.pressure_m[0, node])):
            return np.nan, point
        by_demand, by_log_roughness = head_gradient(
            solver.model, loads, found.pressure_m[0], found.flow_lps[0], node
        )
        slopes = np.append(by_demand, by_log_roughness / np.maximum(roughness, 1e-300))
        return found.pressure_m[0, node] - self.minimum_pressure_m[node], slopes * deviations

    def design_point(self, solver: Solver, node: int) -> DesignPoint:
        """Find a node's design point. |β| is capped at `LARGEST_BETA`."""
        origin = np.zeros(len(solver.snapshot.elevation_m) + len(solver.snapshot.is_shut))
        if solver.intact.is_cut_off[0, node]:
            return DesignPoint(-LARGEST_BETA, origin, 0)
        pressure = solver.intact.pressure_m[0, node]
        if not abs(pressure) < HIGHEST_M:  # water is forced through a valve, so no gradient holds
            return DesignPoint(np.nan, np.nan * origin, 0)
        side, beyond = -1 if pressure < self.minimum_pressure_m[node] else 1, []

        def margin(point: Floats) -> tuple[float, Floats]:
            value, gradient = self.margin(solver, node, point)
            if side * value < 0:
                beyond.append(point)
            return value, gradient

        found = _descended(margin, origin)
        # Where a valve or a tank changes state, a tangent can point anywhere. The result must still
        # have the mean state's sign, and lie no further than a state seen beyond the limit.
        nearest = min(beyond, key=np.linalg.norm, default=None)
        if nearest is None:
            is_wrong = side * found.beta < -CLOSE or np.isinf(found.beta)
            return replace(found, beta=np.nan) if is_wrong else found
        if side * found.beta < -CLOSE or abs(found.beta) > np.linalg.norm(nearest) + SLACK:
            return replace(_bisected(margin, side, nearest), steps=found.steps)
        return found


def _descended(limit_state: LimitState, point: Floats) -> DesignPoint:
    """Hasofer-Lind steps from the mean state, halved until the merit ½·|y|² + c·|g| falls.
    β is infinite if a step leads to a state that has no gradient."""
    margin, gradient = limit_state(point)
    side = np.sign(margin) or 1.0
    for step in range(MOST_STEPS if np.isfinite(margin) else 0):
        size = float(np.linalg.norm(gradient))
        if np.isnan(size):
            return DesignPoint(side * np.inf, gradient, step)
        if size < 1e-7:  # a valve or a tank holds its pressure
            return DesignPoint(side * LARGEST_BETA, 0 * point, step)
        alpha = -gradient / size
        estimate = float(alpha @ point + margin / size)
        beta = float(np.clip(estimate, -LARGEST_BETA, LARGEST_BETA))
        aim = beta * alpha
        distance = np.linalg.norm(aim - point)
        is_far = abs(beta) == LARGEST_BETA and (distance < 2 or abs(estimate) > 2 * LARGEST_BETA)
        if (step and is_far) or distance < CLOSE:
            return DesignPoint(beta, alpha, step)
        weight = 2 * max(abs(estimate), float(np.linalg.norm(point)), 1) / size
        merit = point @ point / 2 + weight * abs(margin)
        for halvings in range(MOST_HALVINGS):
            trial = point + (aim - point) / 2**halvings
            found, slopes = limit_state(trial)
            if trial @ trial / 2 + weight * abs(found) < merit:
                break
        else:  # at a kink, as where a valve changes state, no step helps
            is_there = abs(margin) < 0.01 * size or abs(beta) == LARGEST_BETA
            if is_there or not np.isfinite(found):
                return DesignPoint(beta if is_there else np.nan, alpha, step)
        point, margin, gradient = trial, found, slopes
    return DesignPoint(np.nan, np.nan * point, MOST_STEPS)


def _bisected(limit_state: LimitState, side: int, beyond: Floats) -> DesignPoint:
    """Where the line from the mean state to one beyond the limit crosses it."""
    low, high = 0.0, float(np.linalg.norm(beyond))
    direction = beyond / high
    while high - low > CLOSE:
        middle = (low + high) / 2
        is_beyond = side * limit_state(middle * direction)[0] < 0
        low, high = (low, middle) if is_beyond else (middle, high)
    return DesignPoint(side * (low + high) / 2, side * direction, 0)


def betas(capacity: Capacity, solver: Solver, nodes: Ints) -> list[tuple[float, int]]:
    points = (capacity.design_point(solver, node) for node in nodes.tolist())
    return [(point.beta, point.steps) for point in points]


def sensitivities(point: DesignPoint, deviations: Floats) -> tuple[Floats, Floats]:
    """Return ∂β/∂mean = -α/σ and ∂β/∂σ = -β·α²/σ for each variable, or 0 where σ = 0."""
    per_deviation = np.divide(point.alpha, deviations, out=0 * deviations, where=deviations > 0)
    return -per_deviation, -point.beta * point.alpha * per_deviation


def relining_gains(
    capacity: Capacity, roughness: float, cv: float, weights: Floats, solver: Solver, nodes: Ints
) -> tuple[Floats, Floats]:
    """Return these nodes' β, and each link's first-order gain in reliability if it were relined.

    The gain is Σ weight·φ(β)·Δβ over the nodes.
    """
    means, deviations = capacity.means_and_deviations(solver.snapshot)
    found, gains = np.zeros(len(nodes)), np.zeros(len(means))
    for row, node in enumerate(nodes.tolist()):
        point = capacity.design_point(solver, node)
        found[row] = point.beta
        if np.isfinite(point.beta):
            by_mean, by_deviation = sensitivities(point, deviations)
            change = by_mean * (roughness - means) + by_deviation * (cv * roughness - deviations)
            gains += weights[node] * density(point.beta) * change
    return found, gains[len(weights) :]


def density(beta: float) -> float:
    """Return the standard normal density φ(β)."""
    return float(np.exp(-(beta**2) / 2) / np.sqrt(2 * np.pi))


def overall_beta(betas: Floats, shares: Floats) -> float:
    """Return the β of the weighted mean reliability, computed in the smaller tail for accuracy."""
    holds, fails = shares @ special.ndtr(betas), shares @ special.ndtr(-betas)
    return float(special.ndtri(holds) if holds < fails else -special.ndtri(fails))
