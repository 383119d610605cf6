"""When it starts to pay to renew a pipe, after Shamir and Howard."""

import numpy as np

from carew_udfs.arrays import Floats

LONGEST_WAIT_YEARS = 200


def economic_wait(cost: Floats, benefit: Floats, growth: float) -> Floats:
    """The whole years t until benefit·(1 + growth)^t covers the cost; NaN if that is too far."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = cost / benefit
        wait = np.where(ratio <= 1, 0, np.ceil(np.log(ratio) / np.log1p(growth)))
    return np.where(wait <= LONGEST_WAIT_YEARS, wait, np.nan)
