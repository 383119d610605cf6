"""A search that gives up is reported as that, and never as an answer."""

import numpy as np
import pytest
from carew_udfs.errors import FitError
from carew_udfs.planning import herz, knapsack, programme
from carew_udfs.planning.knapsack import Knapsack
from carew_udfs.planning.programme import Candidates, Unaffordable
from scipy.optimize import OptimizeResult


def giving_up(status):
    return lambda *arguments, **options: OptimizeResult(x=None, status=status)


def schedule(costs, budgets):
    """Of pipes that must all be done."""
    pipes, costs = np.arange(len(costs)), np.array(costs, float)
    allowed, required = np.ones((len(budgets), len(pipes)), bool), np.ones(len(pipes), bool)
    candidates = Candidates(
        pipes, costs, costs, allowed, pipes, required, 0, 2030, lambda own: [f"P{n}" for n in own]
    )
    return candidates.programme(np.array(budgets, float), lambda problem: problem.best(0))


def test_pipes_that_provably_fit_no_schedule_are_called_impossible():
    with pytest.raises(Unaffordable, match="cannot be fitted into years of at most 10 each"):
        schedule([6, 6, 6], [10, 10])


@pytest.mark.parametrize("status", [1, 4])
def test_a_schedule_that_was_not_found_is_not_called_impossible(monkeypatch, status):
    monkeypatch.setattr(programme, "milp", giving_up(status))
    with pytest.raises(Unaffordable, match=r"may fit into years.*the solver gave up"):
        schedule([6, 4, 6], [10, 10])
    with pytest.raises(Unaffordable, match="cost at least 24"):
        schedule([8, 8, 8], [10, 10])


def test_the_gap_covers_the_best_choice_when_the_solver_gives_up(monkeypatch):
    """The best choice is the last two, worth 10. By benefit for cost, the first is taken alone."""
    pipes, costs, benefits = np.arange(3), np.array([6.0, 5, 5]), np.array([7.0, 5, 5])
    monkeypatch.setattr(knapsack, "milp", giving_up(4))
    choice = Knapsack(pipes, costs, benefits, pipes, np.zeros(3, bool), 0, 10).best(0)
    assert benefits[choice.chosen].sum() == 7
    assert choice.gap >= 1 - 7 / 10


def test_a_herz_curve_is_not_taken_from_an_unfinished_search(monkeypatch):
    ages = np.random.default_rng(0).normal(80, 12, 200)
    monkeypatch.setattr(herz, "MOST_STEPS", 3)
    with pytest.raises(FitError, match="did not converge"):
        herz.fitted(np.zeros(200), ages, np.ones(200, bool), 20)
