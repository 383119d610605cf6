"""Turn the forecast of pipes as they would be unlined into one that allows for their linings."""

import numpy as np

from carew_udfs.arrays import Floats
from carew_udfs.estimation.lining_effects import LiningEffects
from carew_udfs.records.contract import Prediction
from carew_udfs.records.count_distributions import count_distribution, count_quantiles
from carew_udfs.records.histories import Horizon, Records
from carew_udfs.records.linings import Linings


def step_factors(
    effects: LiningEffects, records: Records, horizon: Horizon, unlined: Floats
) -> Floats:
    """Return the factor on the `unlined` expected failures, as pipes × steps.

    A lining acts from its date, which may be in the horizon. A renewed pipe has none.
    """
    linings = Linings.of(records, effects.usually_lined)
    is_same_pipe = np.isclose(horizon.origins, records.totals["age_at_end_years"])
    linings = linings.where(is_same_pipe[linings.pipes])
    per_year = unlined[:, 0] / np.maximum(horizon.durations[:, 0], 1e-9)
    ratios = effects.pipe_ratios(records, linings, per_year)
    own = horizon[linings.pipes]
    years_lined = own.ages[:, 1:] - (own.origins + linings.times)[:, None]
    shares = np.clip(years_lined / np.maximum(own.durations, 1e-9), 0, 1)
    factors = np.ones(unlined.shape)
    factors[linings.pipes] += shares * (ratios[:, None] - 1)
    return factors


def pipe_year_factors(effects: LiningEffects, records: Records) -> Floats:
    """Return the factor on the fitted failures in each row of `pipe_years`."""
    linings, years = Linings.of(records, effects.usually_lined), records.pipe_years
    ratios, lined_at = np.ones(len(records)), np.full(len(records), np.inf)
    ratios[linings.pipes] = effects.kind_ratios(linings)
    lined_at[linings.pipes] = records.totals["age_at_end_years"][linings.pipes] + linings.times
    pipes = years["pipe_id"]
    unlined_share = (lined_at[pipes] - years["age_from_years"]) / years["exposure_years"]
    factors: Floats = 1 + (1 - unlined_share.clip(0, 1)) * (ratios[pipes] - 1)
    return factors


def rescaled(expected: Floats, variance: Floats, factors: Floats, tail_count: int) -> Prediction:
    """Return negative binomial counts with the means scaled, and the same overdispersion."""
    before, scaled = np.maximum(expected.sum(axis=1), 1e-150), expected * factors
    mean = scaled.sum(axis=1)
    variance = mean + np.maximum(variance - before, 0) * (mean / before) ** 2
    counts = count_distribution(mean[:, None], variance[:, None])
    return Prediction(
        scaled,
        counts.sf(0)[:, 0],
        variance,
        quantiles=count_quantiles(mean, variance),
        tails=counts.sf(np.arange(tail_count)),
    )
