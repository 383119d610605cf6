"""The bound that keeps a model whose failures breed failures from running away."""

import numpy as np

from carew_udfs.records.histories import Records

NOTABLE_CHANCE = 0.01  # a pipe is flagged if a bound acts on it with more than this chance


def yearly_ceiling(records: Records) -> float:
    """Failures a year that no pipe is expected to exceed: twice the worst record, at least 2."""
    years = np.maximum(records.totals["exposure_years"], 1)
    return float(2 * max(1, (records.failure_count / years).max()))
