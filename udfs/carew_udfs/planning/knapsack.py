"""The best use of one budget: at most one option for each pipe, and a fixed cost for each project.

Lagrangian relaxation of the budget, with multiplier λ, makes the projects independent: λ·budget
plus their surpluses is an upper bound on the benefit. At the tightest such bound, reduced costs fix
most options. HiGHS solves the remaining core, so the work hardly grows with the candidates.
"""

from dataclasses import dataclass
from math import fsum

import numpy as np
from scipy import optimize, sparse

from carew_udfs.arrays import Bools, Floats, Ints, sum_by
from carew_udfs.planning.highs import milp

CORE_SIZE = 600
SMALL = 150  # with so few open options, the search runs to the end
NODE_LIMIT = 2000  # and not a time limit, so that the answer is the same on any machine


@dataclass(frozen=True)
class Choice:
    chosen: Bools  # by option
    gap: float  # the most by which any other choice could be better, as a share of that one


@dataclass(frozen=True)
class Knapsack:
    """Options are in order of pipe. Pipes and projects are numbered from 0."""

    pipe: Ints
    cost: Floats
    benefit: Floats
    project_of_pipe: Ints
    is_required: Bools  # by pipe; each such pipe has an option, and together they are affordable
    project_cost: float
    budget: float

    def spent(self, chosen: Bools) -> float:
        projects = np.unique(self.project_of_pipe[self.pipe[chosen]])
        return fsum(self.cost[chosen]) + len(projects) * self.project_cost

    def best(self, max_gap: float) -> Choice:
        priced = _Priced.lowest(self)
        chosen, bound = self._topped_up(priced.chosen), priced.bound
        value = self.benefit[chosen].sum()
        if bound - value > (0 if len(self.pipe) <= SMALL else max_gap * bound):
            to_take, to_drop = priced.losses()
            doubts = np.where(priced.chosen, to_drop[self.pipe], to_take)
            limit = bound - value
            if np.count_nonzero(doubts <= limit) > CORE_SIZE:
                limit = np.nextafter(np.partition(doubts, CORE_SIZE)[CORE_SIZE], -1)
            found, inner_bound = self._solved(
                priced.chosen | (to_take <= limit), to_drop > limit, max_gap
            )
            bound = min(bound, max(inner_bound, bound - limit))
            if self.spent(found) <= self.budget and self.benefit[found].sum() > value:
                chosen = self._topped_up(found)
                value = self.benefit[chosen].sum()
        return Choice(chosen, max(1 - value / bound, 0) if bound > 0 else 0)

    def _topped_up(self, chosen: Bools) -> Bools:
        """The choice, filled up greedily by benefit per cost with whatever still fits."""
        chosen, project = chosen.copy(), self.project_of_pipe[self.pipe]
        is_done, is_open = np.zeros((2, len(self.project_of_pipe)), bool)
        is_done[self.pipe[chosen]], is_open[project[chosen]] = True, True
        left, rows = self.budget - self.spent(chosen), np.flatnonzero(self.benefit > 0)
        while True:
            price = self.cost[rows] + self.project_cost * ~is_open[project[rows]]
            fits = ~is_done[self.pipe[rows]] & (price <= left)
            rows, price = rows[fits], price[fits]
            if not len(rows):
                return chosen
            for row in rows[np.argsort(price / self.benefit[rows], kind="stable")[:200]].tolist():
                own = self.cost[row] + self.project_cost * ~is_open[project[row]]
                if own <= left and not is_done[self.pipe[row]]:
                    chosen[row] = is_done[self.pipe[row]] = is_open[project[row]] = True
                    left -= own

    def _solved(self, is_allowed: Bools, is_settled: Bools, max_gap: float) -> tuple[Bools, float]:
        """The best choice among these options that serves the settled pipes, and a bound on it."""
        counts = np.bincount(self.pipe[is_allowed], minlength=len(is_settled))
        fixed = is_allowed & (is_settled & (counts == 1))[self.pipe]
        free, given = np.flatnonzero(is_allowed & ~fixed), self.benefit[fixed].sum()
        if not len(free):
            return fixed, given
        pipes, pipe = np.unique(self.pipe[free], return_inverse=True)
        projects, project = np.unique(self.project_of_pipe[pipes], return_inverse=True)
        is_paid = np.isin(projects, self.project_of_pipe[self.pipe[fixed]])
        # The variables are the options, the projects, and a constant that carries what is fixed.
        size, rows = len(free) + len(projects) + 1, np.arange(len(pipes))
        served = sparse.csr_array(
            (np.ones(len(free)), (pipe, np.arange(len(free)))), (len(pipes), size)
        )
        opened = sparse.csr_array((np.ones(len(pipes)), (rows, len(free) + project)), served.shape)
        costs = np.concatenate([self.cost[free], self.project_cost * ~is_paid, [0]])
        benefits = np.concatenate([self.benefit[free], np.zeros(len(projects)), [given]])
        unit, money = benefits[:-1].max() / 1000 or 1, costs.max() / 1000 or 1
        found = milp(
            -benefits / unit,
            bounds=optimize.Bounds(np.arange(size) == size - 1, 1),
            constraints=[
                optimize.LinearConstraint(
                    costs / money, ub=(self.budget - self.spent(fixed)) / money
                ),
                optimize.LinearConstraint(served - opened, ub=0),
                optimize.LinearConstraint(served, lb=is_settled[pipes]),
            ],
            max_gap=0 if len(self.pipe) <= SMALL else max_gap,
            node_limit=NODE_LIMIT,
        )
        if found.x is None:
            return np.zeros(len(fixed), bool), np.inf
        fixed[free] = found.x[: len(free)] > 0.5
        return fixed, -found.mip_dual_bound * unit


@dataclass(frozen=True)
class _Priced:
    """The solution of the Lagrangian relaxation at one multiplier, the price of money."""

    problem: Knapsack
    gain: Floats  # by option
    best: Floats  # by pipe
    surplus: Floats  # by project
    is_open: Bools
    chosen: Bools
    bound: float

    @classmethod
    def at(cls, problem: Knapsack, price: float) -> "_Priced":
        pipe, project, required = problem.pipe, problem.project_of_pipe, problem.is_required
        gain, best = problem.benefit - price * problem.cost, np.where(required, -np.inf, 0)
        np.maximum.at(best, pipe, gain)
        surplus = sum_by(project, best, len(project)) - price * problem.project_cost
        is_open = surplus > 0
        is_open[project[required]] = True
        rows = np.flatnonzero(gain == best[pipe])
        rows = rows[is_open[project[pipe[rows]]] & ((gain[rows] > 0) | required[pipe[rows]])]
        chosen = np.zeros(len(pipe), bool)
        chosen[rows[np.diff(pipe[rows], prepend=-1) != 0]] = True
        bound = price * problem.budget + surplus[is_open].sum()
        return cls(problem, gain, best, surplus, is_open, chosen, float(bound))

    @classmethod
    def lowest(cls, problem: Knapsack) -> "_Priced":
        """Bisect for the lowest multiplier whose relaxed solution is within the budget."""
        ratios = (problem.benefit / problem.cost)[problem.benefit > 0]
        high = float(ratios.max()) * 1e9 if len(ratios) else 1.0
        low, found = high * 1e-24, cls.at(problem, high)
        while high > low * (1 + 1e-6):
            middle = cls.at(problem, price := float(np.sqrt(low * high)))
            if problem.spent(middle.chosen) <= problem.budget:
                high, found = price, middle
            else:
                low = price
        return found

    def losses(self) -> tuple[Floats, Floats]:
        """Reduced costs: how far the bound falls if an option is taken, or a pipe left out."""
        problem, project = self.problem, self.problem.project_of_pipe
        to_open = np.where(self.is_open, 0, -self.surplus)[project]
        has_required = sum_by(project, problem.is_required, len(project)) > 0
        to_close = np.where(has_required, np.inf, self.surplus.clip(0))[project]
        to_drop = np.where(problem.is_required, np.inf, np.minimum(self.best, to_close))
        return (self.best + to_open)[problem.pipe] - self.gain, np.where(to_drop > 0, to_drop, -1)
