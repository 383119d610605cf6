"""How the failure rate of each material grows with age, and how unsure that is.

For pipes laid in year v and watched in year y, at age t, failures are Poisson with

    ln rate = a + b·ln(t + 10) + g·t + θ·ln S(v) + vintage(v) + year(y)

b gives a power law and g an exponential, and the records decide between them. S(v) is the share of
the cohort that is left by its lifetime. Past renewal took the worst pipes, so the survivors of an
old cohort fail less than the whole would, by S^θ; left out, that would hide ageing. The effects of
vintage and year keep a bad decade of pipe, or a run of hard winters, from passing for ageing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from carew_udfs.arrays import Columns, Floats, Ints
from carew_udfs.planning.herz import Herz

DRAWS = 60
# With fewer, the curves would be the priors' rather than the town's.
LEAST_FAILURES = 100
AGE_OFFSET_YEARS = 10  # so that a new pipe's rate is not zero
VINTAGE_YEARS = 10
# Normal priors, as mean and standard deviation.
POWER = (1.0, 0.75)  # from no ageing to a rate that grows faster than the square of age
GROWTH_PER_YEAR = (0.0, 0.01)
SELECTION = (0.5, 0.5)  # θ is 0 for renewal at random, and about 1 for renewal of the worst
LEVEL_SD, VINTAGE_SD, YEAR_SD = 2.0, 0.25, 0.2
# Beyond the age below which this share of the exposure lies, b may change by this much.
SEEN_SHARE, UNSEEN_POWER_SD = 0.95, 0.5
MOST_STEPS = 50


@dataclass(frozen=True)
class Ageing:
    """Logarithms of failures per km and year, in each year of age. They never fall with age."""

    log_rates: Floats  # materials × ages
    drawn_log_rates: Floats  # draws × materials × ages
    failure_count: int


def stratified_shares(random: np.random.Generator, count: int) -> Floats:
    """count × DRAWS uniform numbers as a Latin hypercube, which steadies quantiles of few draws."""
    return random.permuted(np.tile((np.arange(DRAWS) + 0.5) / DRAWS, (count, 1)), axis=1)


def age_index(ages: Floats) -> Ints:
    """The year of age that best matches the coming year."""
    return np.rint(ages).astype(np.int64)


def fitted_ageing(lexis: Columns, lifetimes: Herz, last_age: int) -> Ageing:
    """Fit each material of `lifetimes`, which is numbered as `category` in the Lexis table."""
    random, ages = np.random.default_rng(0), np.arange(0.5, last_age + 1, dtype=np.float64)
    count = int(lexis["failure_count"].sum())
    log_mean = float(np.log((count + 0.5) / max(lexis["exposure_km_years"].sum(), 1e-9)))
    curves = []
    for material in range(len(lifetimes.a)):
        own = (lexis["category"] == material) & (lexis["exposure_km_years"] > 0)
        cells = {name: column[own] for name, column in lexis.items()}
        curves.append(_curves(cells, lifetimes[np.array([material])], log_mean, ages, random))
    stack = np.stack(curves, axis=1)
    return Ageing(stack[0], stack[1:], count)


def _curves(
    cells: Columns, lifetime: Herz, log_mean: float, ages: Floats, random: np.random.Generator
) -> Floats:
    """One material's best curve, and then its draws, for pipes of its latest vintage."""
    km_years, laid, years = cells["exposure_km_years"], cells["laying_year"], cells["year"]
    seen = cells["age_km_years"] / km_years
    mean_age, oldest_seen = 0.0, 0.0
    if len(seen):
        mean_age = float(np.average(seen, weights=km_years))
        oldest_seen = float(np.quantile(seen, SEEN_SHARE, weights=km_years, method="inverted_cdf"))

    def basis(age: Floats) -> Floats:
        power = np.log((age + AGE_OFFSET_YEARS) / (mean_age + AGE_OFFSET_YEARS))
        return np.column_stack([np.ones(len(age)), power, age - mean_age])

    vintages, calendar = (own[:, None] == np.unique(own) for own in (laid // VINTAGE_YEARS, years))
    log_left = lifetime.log_survival(years.max(initial=0) - laid + 0.5)
    design = np.column_stack([basis(seen), log_left, vintages, calendar])
    priors = [(log_mean, LEVEL_SD), POWER, GROWTH_PER_YEAR, SELECTION]
    priors += [(0, VINTAGE_SD)] * vintages.shape[1] + [(0, YEAR_SD)] * calendar.shape[1]
    mode, covariance = _posterior(design, km_years, cells["failure_count"], np.array(priors))

    # The level, b and g of the latest vintage.
    picked = np.eye(3, len(mode))
    picked[0, 3 + vintages.shape[1]] = len(seen) > 0
    normal = np.column_stack([np.zeros(4), ndtri(stratified_shares(random, 4))])
    spread = np.linalg.cholesky(picked @ covariance @ picked.T) @ normal[:3]
    unseen = np.log((ages + AGE_OFFSET_YEARS) / (oldest_seen + AGE_OFFSET_YEARS)).clip(0)
    curves = (basis(ages) @ ((picked @ mode)[:, None] + spread)).T
    curves += UNSEEN_POWER_SD * normal[3][:, None] * unseen

    rising = np.diff(curves, axis=1, prepend=curves[:, :1]).clip(0).cumsum(axis=1)
    anchor = min(int(mean_age), len(ages) - 1)
    return np.asarray(rising + (curves - rising)[:, [anchor]])


def _posterior(
    design: Floats, km_years: Floats, failures: Ints, priors: Floats
) -> tuple[Floats, Floats]:
    """Laplace's approximation for a quasi-Poisson regression with normal priors."""
    mean, precision = priors[:, 0], priors[:, 1] ** -2.0
    mode, dispersion = mean.copy(), 1.0
    for _ in range(2):  # the second pass allows for the dispersion that the first one finds
        for _ in range(MOST_STEPS):
            expected = km_years * np.exp(design @ mode)
            information = (design.T * expected) @ design / dispersion + np.diag(precision)
            score = design.T @ (failures - expected) / dispersion - precision * (mode - mean)
            step = np.linalg.solve(information, score)
            largest = np.abs(design @ step).max(initial=0)
            mode += step / max(largest, 1)
            if largest < 1e-8:
                break
        dispersion = max(1, ((failures - expected) ** 2).sum() / max(expected.sum(), 1))
    return mode, np.asarray(np.linalg.inv(information), np.float64)


def growth(
    log_rates: Floats, materials: Ints, ages: Floats, years: int, level_years: int
) -> Floats:
    """pipes × years: each year's failures, over their mean in the first `level_years`."""
    steps = np.arange(max(years, level_years))
    rates = np.exp(log_rates)[materials[:, None], age_index(ages)[:, None] + steps]
    return np.asarray(rates[:, :years] / rates[:, :level_years].mean(axis=1, keepdims=True))
