"""The head loss of each kind of link, as EPANET defines it, in metres and litres a second."""

from math import log
from typing import NamedTuple

from carew_udfs.arrays import Floats, Ints
from carew_udfs.hydraulics.fast.compiling import compiled

# The forms of a law, with r its resistance and m its minor loss.
POWER = 0  # offset + r·q·|q|^(exponent - 1) + m·q·|q|
DARCY = 1  # (f·r + m)·q·|q|
CURVE = 2  # straight lines between points
CONSTANT_POWER = 3  # -r / q
BREAKER = 4  # the offset, or the loss of an open valve where that is larger
TOLERANCE_M = 1e-4  # the most by which a link's tangent may stray from its law


class Laws(NamedTuple):
    """The coefficients of the head-loss function, with one value for each link."""

    form: Ints
    offset: Floats
    resistance: Floats
    exponent: Floats
    minor: Floats
    relative_roughness: Floats
    reynolds_per_lps: Floats
    reach_lps: Floats  # the change in flow over which any tangent stays within the tolerance
    curve_starts: Ints  # one more than the links
    curves: Floats  # points × (flow, loss)


@compiled
def friction(reynolds: float, relative_roughness: float) -> tuple[float, float, float]:
    """Return the Darcy friction factor for Re > 2000, and its derivatives by both arguments.

    From Re = 4000 it is the Swamee-Jain formula. Below that, a cubic joins it smoothly to the
    laminar 64 / Re.
    """
    turbulent = max(reynolds, 4000.0)
    smooth = 5.74 * turbulent**-0.9
    inner = relative_roughness / 3.7 + smooth
    logarithm = log(inner)
    factor = (log(10.0) / 2 / logarithm) ** 2
    by_inner, inner_by_reynolds = -2 * factor / (inner * logarithm), -0.9 * smooth / turbulent
    if reynolds >= 4000:
        return factor, by_inner * inner_by_reynolds, by_inner / 3.7
    t, slope = reynolds / 2000 - 1, 2000 * by_inner * inner_by_reynolds
    rise, early, late = t * t * (3 - 2 * t), t * (1 - t) ** 2, t * t * (t - 1)
    value = 0.032 + (factor - 0.032) * rise - 0.032 * early + slope * late
    by_t = (
        (factor - 0.032) * 6 * t * (1 - t) - 0.032 * (1 - t) * (1 - 3 * t) + slope * t * (3 * t - 2)
    )
    slope_by_inner = -slope * (1 + 3 / logarithm) / inner
    return value, by_t / 2000, (by_inner * rise + slope_by_inner * late) / 3.7


@compiled
def head_loss(laws: Laws, link: int, flow: float) -> tuple[float, float]:
    """Return a link's head loss at `flow`, and the derivative of that loss by the flow."""
    form, size = laws.form[link], abs(flow)
    resistance, minor = laws.resistance[link], laws.minor[link] * size
    if form == POWER:
        exponent = laws.exponent[link]
        secant = resistance * max(size, 1e-9) ** (exponent - 1)
        return laws.offset[link] + (secant + minor) * flow, exponent * secant + 2 * minor
    if form == BREAKER:
        if minor * size > laws.offset[link]:
            return (resistance + minor) * flow, resistance + 2 * minor
        return laws.offset[link] + resistance * flow, resistance
    if form == DARCY:
        reynolds = laws.reynolds_per_lps[link] * size
        if reynolds <= 2000:
            secant = 64 * resistance / laws.reynolds_per_lps[link]
            return (secant + minor) * flow, secant + 2 * minor
        factor, slope, _ = friction(reynolds, laws.relative_roughness[link])
        secant = factor * resistance * size + minor
        return secant * flow, 2 * secant + slope * reynolds * resistance * size
    if form == CONSTANT_POWER:
        return -resistance / flow, resistance / flow**2
    point, curves = laws.curve_starts[link], laws.curves
    while point < laws.curve_starts[link + 1] - 2 and curves[point + 1, 0] < flow:
        point += 1
    slope = (curves[point + 1, 1] - curves[point, 1]) / (curves[point + 1, 0] - curves[point, 0])
    return curves[point, 1] + slope * (flow - curves[point, 0]), slope


@compiled
def darcy_roughness_slopes(laws: Laws, flows: Floats, slopes: Floats) -> None:
    """Fill in each loss's derivative by the logarithm of its roughness."""
    for link in range(len(slopes)):
        reynolds = laws.reynolds_per_lps[link] * abs(flows[link])
        relative = laws.relative_roughness[link]
        slopes[link] = 0
        if laws.form[link] == DARCY and reynolds > 2000:
            by_roughness = friction(reynolds, relative)[2] * relative
            slopes[link] = by_roughness * laws.resistance[link] * flows[link] * abs(flows[link])
