"""Cap the forecasts of self-exciting models, in which each failure raises the failure rate."""

import numpy as np

from carew_udfs.records.histories import Records

NOTABLE_CHANCE = 0.01  # a pipe is flagged if a bound acts on it with more than this chance


def yearly_ceiling(records: Records) -> float:
    """Return the cap on a pipe's failures a year: twice the highest observed, and at least 2."""
    years = np.maximum(records.totals["exposure_years"], 1)
    return float(2 * max(1, (records.failure_count / years).max()))
