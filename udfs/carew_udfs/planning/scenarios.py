"""Decades of renewal under simple policies.

What is laid in one year is one cohort. It ages and fails, and is a candidate like any pipe. Renewal
is at the start of a year, and may take part of a pipe, so no length is lost to rounding.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from carew_udfs.arrays import Columns, Floats
from carew_udfs.planning.herz import Herz


@dataclass(frozen=True)
class Mains:
    km: Floats
    ages: Floats
    renewal_cost: Floats
    repair_cost: Floats  # of one failure
    kept: Floats  # pipes × years: the failures of each if it stays
    as_new: Floats  # and by age, if it is laid anew
    lifetimes: Herz  # of the pipes, then of as many cohorts as there are years


@dataclass(frozen=True)
class Stock:
    """What there is at the start of a year: the pipes, then the cohorts."""

    km: Floats
    ages: Floats
    renewal_cost: Floats
    failures: Floats
    failures_as_new: Floats
    year: int  # from 0


Policy = Callable[[Stock], Floats]  # the share of each to renew


def first(priority: Floats, sizes: Floats, amount: float) -> Floats:
    """The shares that make up `amount`, from the highest priority. Equals share alike."""
    rows, shares = np.flatnonzero(sizes > 0), np.zeros(len(sizes))
    if amount > 0:
        _, level = np.unique(-priority[rows], return_inverse=True)
        totals = np.bincount(level, sizes[rows])
        shares[rows] = ((amount - np.cumsum(totals) + totals) / totals).clip(0, 1)[level]
    return shares


def policies(mains: Mains, rate: float, budgets: list[float] | None = None) -> dict[str, Policy]:
    """By name. `budgets` is the money of each year, and its last amount holds from then on."""
    yearly_km, today = rate * mains.km.sum(), mains.kept[:, 0].sum()

    def per(amount: Floats, size: Floats) -> Floats:
        return amount / np.maximum(size, 1e-300)

    def hold(stock: Stock) -> Floats:
        avoided = stock.failures - stock.failures_as_new
        return first(per(avoided, stock.renewal_cost), avoided, stock.failures.sum() - today)

    def spend(stock: Stock) -> Floats:
        assert budgets
        avoided, budget = stock.failures - stock.failures_as_new, budgets[: stock.year + 1][-1]
        return first(per(avoided, stock.renewal_cost), stock.renewal_cost * (avoided > 0), budget)

    named: dict[str, Policy] = {
        "no_renewal": lambda stock: np.zeros(len(stock.km)),
        "fixed_rate": lambda stock: np.full(len(stock.km), rate),
        "oldest_first": lambda stock: first(stock.ages, stock.km, yearly_km),
        "highest_rate_first": lambda stock: first(
            per(stock.failures, stock.km), stock.km, yearly_km
        ),
        "hold_failure_rate": hold,
        "herz": lambda stock: mains.lifetimes.renewed_share(stock.ages),
    }
    return named | {"plan_budget": spend} if budgets else named


def scenario(mains: Mains, policy: Policy) -> Columns:
    count, years = mains.kept.shape
    left = np.append(np.ones(count), np.zeros(years))
    km, cost = (np.append(values, np.zeros(years)) for values in (mains.km, mains.renewal_cost))
    curves, repair_curves = np.zeros((2, years, years))  # of each cohort when whole, by age
    rows = []
    for year in range(years):
        cohorts = np.arange(years)
        cohort_ages = (year - cohorts).clip(0)
        ages = np.append(mains.ages + year, cohort_ages)
        failures = np.append(mains.kept[:, year], curves[cohorts, cohort_ages])
        repairs = np.append(
            mains.kept[:, year] * mains.repair_cost, repair_curves[cohorts, cohort_ages]
        )
        as_new = np.append(mains.as_new[:, 0], curves[:, 0])
        stock = Stock(left * km, ages, left * cost, left * failures, left * as_new, year)
        renewed = left * policy(stock)

        pipes = np.flatnonzero(renewed[:count])
        own = np.array([renewed[pipes], renewed[pipes] * mains.repair_cost[pipes]])
        laid = own @ (mains.as_new if len(pipes) == count else mains.as_new[pipes])
        curves[year] = laid[0] + renewed[count:] @ curves
        repair_curves[year] = laid[1] + renewed[count:] @ repair_curves
        new = count + year
        km[new], cost[new] = renewed @ km, renewed @ cost
        failures[new], repairs[new] = curves[year, 0], repair_curves[year, 0]
        left -= renewed
        left[new] = 1
        rows.append(
            (left @ failures, km[new], cost[new], left @ repairs, left @ km, (left * km) @ ages)
        )
    total, renewed_km, renewal_cost, repair_cost, network_km, km_years = np.array(rows).T
    return {
        "expected_failures": total,
        "failure_rate_per_km_year": total / network_km,
        "renewed_km": renewed_km,
        "renewal_cost": renewal_cost,
        "repair_cost": repair_cost,
        "network_km": network_km,
        "mean_age_years": km_years / network_km,
    }
