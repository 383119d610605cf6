"""The years until a pipe reaches its material's lifetime, or fails too often if that is sooner."""

import numpy as np

from carew_udfs.arrays import Columns, Floats, Ints
from carew_udfs.interrupts import stop_if_interrupted
from carew_udfs.planning.ageing import DRAWS, Ageing, age_index, stratified_shares
from carew_udfs.planning.herz import Herz

LONGEST_YEARS = 200


def years_to_rate(log_rates: Floats, materials: Ints, ages: Floats, rise: Floats) -> Floats:
    """Whole years until each pipe's log rate has risen by `rise`; infinite beyond LONGEST_YEARS."""
    now, years = age_index(ages), np.zeros(len(ages))
    for material, curve in enumerate(log_rates):
        own = materials == material
        years[own] = np.searchsorted(curve, curve[now[own]] + rise[own]) - now[own]
    return np.where(years > LONGEST_YEARS, np.inf, years.clip(0))


def remaining_lives(
    ageing: Ageing, materials: Ints, ages: Floats, lifetimes: Herz, rise: Floats
) -> Columns:
    """`rise` is ln(the highest tolerable failure rate / the pipe's rate in the coming year)."""
    by_age = lifetimes.remaining_life(ages, 0.5)
    by_rate = years_to_rate(ageing.log_rates, materials, ages, rise)
    [shares] = stratified_shares(np.random.default_rng(2), 1)
    drawn = np.zeros((len(ages), DRAWS), np.float32)
    for draw, (log_rates, share) in enumerate(zip(ageing.drawn_log_rates, shares, strict=True)):
        stop_if_interrupted()
        drawn[:, draw] = np.minimum(
            lifetimes.remaining_life(ages, share), years_to_rate(log_rates, materials, ages, rise)
        )
    low, high = np.quantile(drawn, [0.05, 0.95], axis=1, method="hazen", overwrite_input=True)
    best = np.minimum(by_age, by_rate)
    return {
        "remaining_life_years": np.rint(best),
        "remaining_life_years_low": np.rint(np.minimum(low, best)),
        "remaining_life_years_high": np.rint(np.maximum(high, best)),
        "limited_by": np.where(by_rate < by_age, "failure_rate", "lifetime").astype(object),
    }
