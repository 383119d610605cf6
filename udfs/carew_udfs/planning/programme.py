"""A programme over several years. Each year's budget is spent in turn, and none is carried over."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from carew_udfs.arrays import Bools, Floats, Ints, sum_by
from carew_udfs.errors import InputError
from carew_udfs.planning.highs import INFEASIBLE, milp
from carew_udfs.planning.knapsack import Choice, Knapsack

Policy = Callable[[Knapsack], Choice]
NOT_CHOSEN = -1
MOST_MISSES = 5000
NODE_LIMIT = 2000  # and not a time limit, so that the answer is the same on any machine


class Unaffordable(InputError):
    """No schedule within the budgets was found for the pipes that must be done."""


@dataclass(frozen=True)
class Candidates:
    """An option is a pipe and a method. Options are in order of pipe."""

    pipe: Ints
    cost: Floats
    benefit: Floats
    is_allowed: Bools  # years × options
    project_of_pipe: Ints
    is_required: Bools  # by pipe; each such pipe has an option that is allowed in some year
    project_cost: float
    first_year: int
    names: Callable[[Ints], Sequence[str]]  # of pipes

    def programme(self, budgets: Floats, policy: Policy) -> tuple[Ints, Floats]:
        """The year of each option, counted from 0, and each year's optimality gap."""
        due = self._due_years(budgets)
        years, gaps = np.full(len(self.pipe), NOT_CHOSEN), np.zeros(len(self.is_allowed))
        is_left = np.ones(len(due), bool)
        for year, (is_allowed, budget) in enumerate(zip(self.is_allowed, budgets, strict=True)):
            is_free = is_left & ((due == year) | (due == NOT_CHOSEN))
            rows = np.flatnonzero(
                is_allowed & is_free[self.pipe] & (self.cost + self.project_cost <= budget)
            )
            options = self.pipe[rows], self.cost[rows], self.benefit[rows]
            choice = policy(
                Knapsack(*options, self.project_of_pipe, due == year, self.project_cost, budget)
            )
            years[rows[choice.chosen]], gaps[year] = year, choice.gap
            is_left[self.pipe[rows[choice.chosen]]] = False
        return years, gaps

    def _due_years(self, budgets: Floats) -> Ints:
        """For the pipes that must be done: as early as the budgets allow, at their least cost."""
        due, required = np.full(len(self.is_required), NOT_CHOSEN), np.flatnonzero(self.is_required)
        if not len(required):
            return due
        rows, count = np.flatnonzero(self.is_required[self.pipe]), len(self.is_allowed)
        least = np.full((len(required), count), np.inf)
        costs = np.where(self.is_allowed[:, rows], self.cost[rows], np.inf).T
        np.minimum.at(least, np.searchsorted(required, self.pipe[rows]), costs)
        _, project = np.unique(self.project_of_pipe[required], return_inverse=True)

        pipe, year = np.nonzero(np.isfinite(least))
        own, size = np.arange(len(pipe)), len(pipe) + (project.max() + 1) * count
        budget = budgets.max()  # the unit of money, which keeps the programme well scaled
        spending = sparse.csr_array(
            (
                np.append(least[pipe, year], np.full(size - len(pipe), self.project_cost)) / budget,
                (np.append(year, np.arange(size - len(pipe)) % count), np.arange(size)),
            ),
            (count, size),
        )
        once = sparse.csr_array((np.ones(len(own)), (pipe, own)), (len(required), size))
        opened = sparse.csr_array(
            (np.ones(len(own)), (own, len(own) + project[pipe] * count + year)), (len(own), size)
        )
        found = milp(
            np.append(year * least[pipe, year], np.full(size - len(own), count * self.project_cost))
            / budget,
            bounds=optimize.Bounds(0, 1),
            constraints=[
                optimize.LinearConstraint(1e4 * spending, ub=1e4 * budgets / budget),
                optimize.LinearConstraint(once, 1, 1),
                optimize.LinearConstraint(sparse.eye_array(len(own), size) - opened, ub=0),
            ],
            max_gap=0.05,
            node_limit=NODE_LIMIT,
        )
        if found.x is None:
            raise self._unaffordable(required, least, project, budgets, found.status == INFEASIBLE)
        taken = found.x[: len(own)] > 0.5
        due[required[pipe[taken]]] = year[taken]
        return due

    def _unaffordable(
        self, required: Ints, least: Floats, project: Ints, budgets: Floats, is_proven: bool
    ) -> InputError:
        """Names the smallest group of pipes that is plainly too dear, if there is one."""
        cheapest, is_possible = least.min(axis=1), np.isfinite(least)
        groups = [(np.arange(len(required)) == cheapest.argmax(), "in any one year", budgets.max())]
        for year, possible in enumerate(is_possible.T):
            groups.append(
                (
                    possible & (is_possible.sum(axis=1) == 1),
                    f"in {self.first_year + year}",
                    budgets[year],
                )
            )
        groups.append((np.ones(len(required), bool), "over all the years", budgets.sum()))
        for members, when, money in groups:
            cost = cheapest[members].sum() + len(np.unique(project[members])) * self.project_cost
            reason = f"cost at least {cost:,.0f}, and the budget {when} is {money:,.0f}"
            if cost > money:
                break
        else:
            years = f"years of at most {budgets.max():,.0f} each"
            reason = (
                f"cannot be fitted into {years}"
                if is_proven
                else f"may fit into {years}, but so tightly that the solver gave up before it "
                "found a schedule or ruled one out"
            )
        dearest = required[members][np.argsort(-cheapest[members], kind="stable")]
        shown = first_names(dearest, self.names)
        return Unaffordable(
            f"The pipes that must be done ({shown}) {reason}. Raise annual_budget, or relax the "
            "constraints."
        )


def first_names(pipes: Ints, names: Callable[[Ints], Sequence[str]]) -> str:
    """The first five pipes by name and a count of the rest, for a message."""
    return ", ".join(names(pipes[:5])) + f" and {len(pipes) - 5} more" * (len(pipes) > 5)


def in_order(rank: Ints, problem: Knapsack) -> Choice:
    """A simple policy: pipes by `rank`, each by the method that gives most for its cost."""
    pipe, project = problem.pipe, problem.project_of_pipe
    is_required = problem.is_required[pipe]
    merit = np.where(is_required, -problem.cost, problem.benefit / problem.cost)
    best = np.full(len(project), -np.inf)
    np.maximum.at(best, pipe, merit)
    rows = np.flatnonzero(merit == best[pipe])
    rows = rows[np.diff(pipe[rows], prepend=-1) != 0]
    chosen, opened, left, misses = np.zeros(len(pipe), bool), set[int](), problem.budget, 0
    for row in rows[np.argsort(np.where(is_required[rows], -1, rank[pipe[rows]]))]:
        price = problem.cost[row] + problem.project_cost * (project[pipe[row]] not in opened)
        if price <= left:
            chosen[row], left = True, left - price
            opened.add(project[pipe[row]])
        elif (misses := misses + 1) > MOST_MISSES:
            break
    return Choice(chosen, np.nan)


def apportioned(amount: float, costs: Floats, jobs: Ints) -> Floats:
    """`amount` for each job, in whole units and in proportion to cost; the first takes the rest."""
    count = len(np.unique(jobs))
    shares = np.floor(amount * costs / sum_by(jobs, costs, count)[jobs])
    shares[np.searchsorted(jobs, np.arange(count))] += amount - sum_by(jobs, shares, count)
    return np.asarray(shares)
