"""Profile-likelihood intervals for the parameters of a Mailhot model."""

from typing import Any

import numpy as np
from scipy import special

from carew_udfs.errors import InputError
from carew_udfs.estimation.profile_likelihood import Profile
from carew_udfs.models.mailhot import likelihood, names_of
from carew_udfs.records.contract import Parameters
from carew_udfs.records.histories import Records


def profile_intervals(own: Parameters, records: Records) -> list[dict[str, Any]]:
    """Return each parameter's 95 % profile-likelihood interval, for one stratum.

    A Weibull shape also gets the likelihood-ratio test that it is 1.
    """
    rows = []
    estimates, covariance = np.array(own["log_estimates"]), np.array(own["covariance"])
    profile = Profile(likelihood(records, own["variant"]), estimates, covariance)
    gradient = profile.likelihood(estimates)[1]
    if gradient @ covariance @ gradient > 1e-4:
        raise InputError(
            "The model was not fitted on these pipes and failures. Pass those that it was."
        )
    for index, term in enumerate(names_of(own["variant"])):
        row: dict[str, Any] = {"term": term, "p_value": None}
        for name, side in (("ci_low", -1), ("ci_high", 1)):
            limit = profile.limit(index, side)
            row[name] = None if limit is None else np.exp(limit)
        if term.startswith("p_"):
            row["p_value"] = special.chdtrc(1, profile.deviance(index, 0))
        rows.append(row | {"estimate": np.exp(estimates[index])})
    return rows
