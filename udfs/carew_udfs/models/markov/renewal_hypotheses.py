"""CARE-W's renewal hypotheses: none (H0), at random (H1), and oldest first (H2).

A share of the network's length is renewed at the start of each year, like for like.
"""

import numpy as np

from carew_udfs.arrays import Bools, Columns, Floats


def renewal_scenarios(
    km: Floats, ages: Floats, kept: Floats, as_new: Floats, is_target: Bools, rates: Floats
) -> dict[str, Columns]:
    """Return the yearly failures, renewed length and mean age under each hypothesis.

    `kept` and `as_new` are pipes × years: each pipe's failures if it stays, and by age if it is
    laid anew. `rates` are by year. H2 renews only targets, and each of them once.
    """
    years = kept.shape[1]
    since = np.arange(years) - np.arange(years)[:, None]  # year renewed × year
    mean_age = ages @ km / km.sum() + np.arange(years)

    def table(failures: Floats, renewed: Floats, age: Floats) -> Columns:
        return {
            "expected_failures": failures,
            "failure_rate_per_km_year": failures / km.sum(),
            "renewed_km": renewed,
            "mean_age_years": age,
        }

    # At random, pipes renewed earlier are as likely to be taken as any other.
    original = np.cumprod(1 - rates)
    cohorts = (since >= 0) * rates[:, None] * np.cumprod(np.where(since > 0, 1 - rates, 1), axis=1)
    at_random = table(
        original * kept.sum(axis=0) + (cohorts * as_new.sum(axis=0)[since.clip(0)]).sum(axis=0),
        rates * km.sum(),
        original * mean_age + (cohorts * since).sum(axis=0),
    )

    # Pipes of one age are renewed together, in equal shares.
    _, cohort = np.unique(-ages, return_inverse=True)
    cohort_km = np.bincount(cohort, km * is_target)
    budget = km.sum() * np.cumsum(rates)
    share = (budget - (np.cumsum(cohort_km) - cohort_km)[:, None]) / cohort_km.clip(1e-300)[:, None]
    gone = share.clip(0, 1)[cohort] * is_target[:, None]
    renewed = np.diff(gone, axis=1, prepend=0)
    by_new = np.take_along_axis(renewed.T @ as_new, since.clip(0), axis=1) * (since >= 0)
    age_lost = np.cumsum((km * ages) @ renewed + (km @ renewed) * np.arange(years)) / km.sum()
    oldest_first = table(
        ((1 - gone) * kept).sum(axis=0) + by_new.sum(axis=0), km @ renewed, mean_age - age_lost
    )
    return {
        "H0": table(kept.sum(axis=0), np.zeros(years), mean_age),
        "H1": at_random,
        "H2": oldest_first,
    }
