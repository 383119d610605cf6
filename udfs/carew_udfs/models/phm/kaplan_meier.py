"""The Kaplan-Meier check of PHM's Weibull assumption."""

import numpy as np

from carew_udfs.arrays import Columns, Floats, sum_by
from carew_udfs.models.phm import Hazard, rows_of
from carew_udfs.records.contract import Parameters
from carew_udfs.records.histories import Records


def survival_curves(parameters: Parameters, part: str, records: Records) -> Columns:
    """Return the Kaplan-Meier and the fitted Weibull survival, at each observed time to failure.

    The model's hazard is averaged over the waits at risk, so the two curves agree if the Weibull
    holds, however the covariates are spread.
    """
    everything = records.inter_arrivals
    waits = {name: column[rows_of(part, everything)] for name, column in everything.items()}
    # Rounding makes equal numbers of days equal, whatever ages they were computed from.
    entry = waits["entry_years"].round(9)
    end = (waits["entry_years"] + waits["duration_years"]).round(9)
    times, failures = np.unique(end[~waits["is_censored"]], return_counts=True)
    hazard = Hazard(parameters, part, records)
    scale = hazard.scale(waits["pipe_id"], waits["failure_rank"], waits["age_at_previous_years"])

    def sum_at_risk(values: Floats) -> Floats:
        def before(edge: Floats) -> Floats:
            position = np.searchsorted(times, edge, side="right")
            return np.cumsum(sum_by(position, values, len(times) + 1))[:-1]

        return before(entry) - before(end)

    at_risk = sum_at_risk(np.ones(len(end))).round()
    survival = np.cumprod(1 - failures / at_risk)
    increments = sum_at_risk(scale) / at_risk * np.diff(times**hazard.shape, prepend=0)
    return {
        "duration_years": times,
        "at_risk": at_risk,
        "failure_count": failures,
        "survival": survival,
        "weibull_survival": np.exp(-np.cumsum(increments)),
        "log_minus_log_survival": np.log(-np.log(np.where(survival > 0, survival, np.nan))),
    }
