"""Comparisons of two fits of one kind of model to the same records."""

from scipy import special

from carew_udfs.errors import InputError
from carew_udfs.estimation.fitting import FittedModel


def likelihood_ratio(few: FittedModel, many: FittedModel, is_on_boundary: bool) -> dict[str, float]:
    """The likelihood-ratio test of nested fits. If the added parameter's null value is on the
    boundary of its range, as LEYP's α = 0 is, the statistic is half χ² and half 0."""
    freedom = many.parameter_count - few.parameter_count
    chi2 = 2 * ((many.log_likelihood or 0) - (few.log_likelihood or 0))
    if freedom <= 0 or chi2 < -1e-3 or not _is_nested(few, many):
        raise InputError(
            "The first model is not a special case of the second: that needs all of its terms, "
            "and the same strata. Give the smaller one first, or compare their aic."
        )
    p_value = special.chdtrc(freedom, max(chi2, 0))
    if is_on_boundary and freedom == 1 and chi2 > 1e-9:
        p_value /= 2
    return {"chi2": max(chi2, 0), "degrees_of_freedom": freedom, "p_value": p_value}


def _is_nested(few: FittedModel, many: FittedModel) -> bool:
    is_divided_alike = len(few.fits) == 1 or (few.strata, few.groups) == (many.strata, many.groups)
    return is_divided_alike and _subjects(few) <= _subjects(many) | {many.strata.column}


def _subjects(fitted: FittedModel) -> set[str | None]:
    return {term.term.partition("=")[0] for fit in fitted.fits.values() for term in fit.terms}


def effect_kept(covariate: str, intact: FittedModel, spoilt: FittedModel) -> float | None:
    """Return the share of a covariate's effect that survives when its values are corrupted.

    It is the least-squares slope, through 0, of the `spoilt` coefficients on the `intact` ones.
    """
    before, after = (
        {
            (stratum, term.part, term.term): term.estimate
            for stratum, fit in fitted.fits.items()
            for term in fit.terms
            if term.term.partition("=")[0] == covariate
        }
        for fitted in (intact, spoilt)
    )
    shared = before.keys() & after.keys()
    size = sum(before[key] ** 2 for key in shared)
    return sum(before[key] * after[key] for key in shared) / size if size else None
