"""The 90 % ranges of scenarios: each policy is run again under each draw of the ageing curves.

Pipes that are alike are merged for those runs, so that their time does not grow with the network.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from carew_udfs.arrays import Columns, Floats, Ints
from carew_udfs.interrupts import stop_if_interrupted
from carew_udfs.planning.ageing import Ageing, growth, stratified_shares
from carew_udfs.planning.herz import Herz
from carew_udfs.planning.scenarios import Mains, policies, scenario

RANGED = ("expected_failures", "renewal_cost")
AGE_BAND_YEARS, LOG_RATE_BAND = 10, 0.5
LEVEL_YEARS = 5  # of the forecast, which set each pipe's level
# Standard deviations of logarithms: of the network's level, apart from its count of failures, and
# of the lifetimes, which are mostly judgement.
LEVEL_SD, LIFETIME_SD = 0.1, 0.15


@dataclass(frozen=True)
class Doubt:
    ageing: Ageing
    materials: Ints  # of each pipe
    new_material: int


def _merged(mains: Mains, materials: Ints) -> tuple[Mains, Ints]:
    """Groups of one material, age band and band of failures for the cost; and their materials."""
    count, years = mains.kept.shape
    worth = np.log(np.maximum(mains.kept[:, 0] / np.maximum(mains.renewal_cost, 1e-9), 1e-15))
    keys = np.column_stack([materials, mains.ages // AGE_BAND_YEARS, worth // LOG_RATE_BAND])
    _, firsts, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    members = sparse.csr_array((np.ones(count), (group.ravel(), np.arange(count))))
    km = members @ mains.km
    merged = Mains(
        km,
        members @ (mains.km * mains.ages) / km,
        members @ mains.renewal_cost,
        members @ (mains.km * mains.repair_cost) / km,
        members @ mains.kept,
        members @ mains.as_new,
        mains.lifetimes[np.append(firsts, count + np.arange(years))],
    )
    return merged, materials[firsts]


def _draws(mains: Mains, doubt: Doubt) -> Iterator[Mains]:
    ageing, years, lives = doubt.ageing, mains.kept.shape[1], mains.lifetimes
    level_sd = np.sqrt(LEVEL_SD**2 + 1 / max(ageing.failure_count, 1))
    normal = ndtri(stratified_shares(np.random.default_rng(1), 2))
    levels, stretches = np.exp(normal * [[level_sd], [LIFETIME_SD]])
    best = growth(ageing.log_rates, doubt.materials, mains.ages, years, LEVEL_YEARS)
    for drawn, level, stretch in zip(ageing.drawn_log_rates, levels, stretches, strict=True):
        own = growth(drawn, doubt.materials, mains.ages, years, LEVEL_YEARS)
        new = np.exp((drawn - ageing.log_rates)[doubt.new_material, :years])
        yield replace(
            mains,
            kept=level * mains.kept * own / best,
            as_new=level * mains.as_new * new,
            lifetimes=Herz(lives.a, lives.b / stretch, lives.c * stretch),
        )


def ranged_scenarios(
    mains: Mains, doubt: Doubt, rate: float, budgets: list[float] | None
) -> dict[str, Columns]:
    """Each policy's scenario, with `_low` and `_high` for the columns in RANGED."""
    found = {name: scenario(mains, own) for name, own in policies(mains, rate, budgets).items()}
    merged, materials = _merged(mains, doubt.materials)
    runs: dict[str, list[list[Floats]]] = {name: [] for name in found}
    for own in (merged, *_draws(merged, replace(doubt, materials=materials))):
        stop_if_interrupted()
        for name, policy in policies(own, rate, budgets).items():
            run = scenario(own, policy)
            runs[name].append([run[column] for column in RANGED])
    for name, columns in found.items():
        # Differences from the merged best estimate cancel the error of merging.
        differences = np.array(runs[name][1:]) - np.array(runs[name][0])
        lows, highs = np.quantile(differences, [0.05, 0.95], axis=0, method="hazen")
        for column, low, high in zip(RANGED, lows, highs, strict=True):
            columns[f"{column}_low"] = (columns[column] + low.clip(max=0)).clip(0)
            columns[f"{column}_high"] = columns[column] + high.clip(0)
    return found
