"""Read a snapshot's hydraulic equations from its EPANET project into arrays.

An emitter is modelled as an extra one-way link to a virtual node whose head is fixed at ground
level.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.hydraulics.fast.losses import (
    BREAKER,
    CONSTANT_POWER,
    CURVE,
    DARCY,
    POWER,
    TOLERANCE_M,
    Laws,
)
from carew_udfs.hydraulics.project import FOOT, EpanetProject
from carew_udfs.hydraulics.snapshot import Snapshot

CFS = 28.317  # in litres a second. EPANET's constants are for feet and cubic feet a second
OPEN_VALVE = 1e-6 * FOOT / CFS  # the resistance of a valve that has no minor loss
SHUT_VALVE = 1e8 * FOOT / CFS**2  # the most that EPANET lets a PCV's minor loss be
WATER_VISCOSITY = 1.1e-5
FORWARD, BACKWARD, PRV, PSV, FCV = range(1, 6)  # what decides a link's state; 0 for nothing


class Regulation(NamedTuple):
    """The rule that decides each link's status: one-way flow, or a PRV, PSV or FCV setting."""

    kind: Ints
    target: Floats  # a valve's head or flow; for a one-way link, the drop in head that opens it
    usual_lps: Floats  # a flow to start from when it opens


@dataclass(frozen=True)
class Equations:
    """The topology, head-loss coefficients and status rules of all links, emitters included."""

    formula: int
    ends: Ints  # links × 2
    is_shut: Bools
    ground_m: Floats  # the heads of the emitters' nodes
    regulation: Regulation
    own_laws: Laws  # with each pipe's resistance and relative roughness as for a roughness of 1
    is_pipe: Bools
    switches: Floats  # by pressure control: its node, and the heads between which it does not act

    @classmethod
    def of(cls, project: EpanetProject, snapshot: Snapshot) -> "Equations":
        network, size = snapshot.network, len(snapshot.is_shut)
        emitters = np.flatnonzero(project.nodes(en.EMITTER) > 0)
        ends = np.column_stack([emitters, len(network.node_ids) + np.arange(len(emitters))])
        count = size + len(emitters)
        numbers: list[Any] = list(np.zeros((7, count)))
        laws = Laws._make(
            [np.full(count, POWER), *numbers, np.zeros(count + 1, int), np.zeros((0, 2))]
        )
        regulation = Regulation(np.zeros(count, np.int64), np.zeros(count), np.ones(count))
        diameter_ft = project.links(en.DIAMETER).clip(1e-6) * project.millimetres / 1000 / FOOT
        regulation.usual_lps[:size] = CFS * np.pi * diameter_ft**2 / 4  # at a foot a second
        _read_pipes(project, laws, diameter_ft)
        curves = _read_valves(project, snapshot, laws, regulation, diameter_ft)
        for pump in np.flatnonzero((network.link_kinds == en.PUMP) & ~snapshot.is_shut).tolist():
            curves |= _read_pump(project, pump, snapshot.settings[pump], laws, regulation)
        for link, points in curves.items():
            laws.form[link], laws.curve_starts[link + 1] = CURVE, len(points)
        laws = laws._replace(
            curve_starts=np.cumsum(laws.curve_starts),
            curves=np.concatenate([laws.curves, *(curves[link] for link in sorted(curves))]),
        )
        exponent = 1 / en.getoption(project.handle, en.EMITEXPON)
        per_unit_pressure = project.nodes(en.EMITTER)[emitters] * project.lps
        unit_m = (
            1.0
            if project.is_metric
            else FOOT / 0.4333 / en.getoption(project.handle, en.SP_GRAVITY)
        )
        laws.resistance[size:] = unit_m / per_unit_pressure**exponent
        laws.exponent[size:] = exponent
        regulation.kind[size:], regulation.usual_lps[size:] = FORWARD, per_unit_pressure
        extra = np.zeros(len(emitters), bool)
        return cls(
            project.formula,
            np.concatenate([network.ends, ends]),
            np.append(snapshot.is_shut | _one_way(snapshot, regulation), extra),
            snapshot.elevation_m[emitters],
            regulation,
            laws,
            np.append(network.is_pipe, extra),
            _switches(project, snapshot),
        )

    def laws(self, roughness: Floats) -> Laws:
        """Return the head-loss coefficients for these pipe roughnesses, with the change in flow
        over which each link's linearisation stays within tolerance.
        """
        laws, factor = self.own_laws, np.ones(len(self.ends))
        factor[self.is_pipe] = roughness[self.is_pipe[: len(roughness)]]
        resistance = laws.resistance * factor**self.roughness_exponent
        relative = laws.relative_roughness * factor
        # A power law strays from its tangent by at most 1.2·r·Δ^n, and Darcy's by this times Δ².
        steepest = 3 / np.log10(relative / 3.7 + 5.74 / 4000**0.9) ** 2 - 0.15
        is_darcy = laws.form == DARCY
        square = laws.minor + np.where(is_darcy, resistance * steepest, 0) + 1e-12
        power = np.where(is_darcy | ~self.is_pipe, 0, 1.2 * resistance) + 1e-12
        share = 0.35 * TOLERANCE_M  # for each of the two terms; the rest is for the least slope
        reach = np.minimum(
            np.sqrt(share / square), (share / power) ** (1 / laws.exponent.clip(1, 2))
        )
        return laws._replace(
            resistance=resistance, relative_roughness=relative, reach_lps=reach.clip(max=500)
        )

    @property
    def roughness_exponent(self) -> float:
        """The power of the roughness in a pipe's resistance."""
        return {en.HW: -1.852, en.DW: 0, en.CM: 2}[self.formula]


def _minor(coefficient: Floats, diameter_ft: Floats) -> Floats:
    return 0.02517 * coefficient / diameter_ft**4 * FOOT / CFS**2


def _read_pipes(project: EpanetProject, laws: Laws, diameter_ft: Floats) -> None:
    size, length_m = len(diameter_ft), project.links(en.LENGTH) * project.metres
    area = np.pi * diameter_ft**2 / 4
    laws.minor[:size], laws.exponent[:size] = _minor(project.links(en.MINORLOSS), diameter_ft), 2
    if project.formula == en.HW:
        laws.resistance[:size] = 4.727 * length_m / diameter_ft**4.871 / CFS**1.852
        laws.exponent[:size] = 1.852
    elif project.formula == en.CM:
        laws.resistance[:size] = length_m / (1.49 * area * CFS) ** 2 / (diameter_ft / 4) ** 1.333
    else:
        viscosity = WATER_VISCOSITY * en.getoption(project.handle, en.SP_VISCOS)
        laws.form[:size] = DARCY
        laws.resistance[:size] = length_m / (2 * 32.2 * diameter_ft * (area * CFS) ** 2)
        laws.relative_roughness[:size] = 1 / (1000 * FOOT * diameter_ft)
        laws.reynolds_per_lps[:size] = diameter_ft / (area * CFS * viscosity)


def _curve(project: EpanetProject, link: int, code: int) -> Floats:
    """Points × 2, in the file's units; none if the link has no such curve."""
    curve = int(en.getlinkvalue(project.handle, link + 1, code))
    count = en.getcurvelen(project.handle, curve) if curve else 0
    points = [en.getcurvevalue(project.handle, curve, point + 1) for point in range(count)]
    return np.array(points, np.float64).reshape(-1, 2)


def _read_valves(
    project: EpanetProject,
    snapshot: Snapshot,
    laws: Laws,
    regulation: Regulation,
    diameter_ft: Floats,
) -> dict[int, Floats]:
    """Fill in the valves' coefficients and settings, and return the GPVs' head-loss curves.

    Pumps get the coefficients of an open valve, until `_read_pump` replaces them.
    """
    network, settings = snapshot.network, snapshot.settings
    kinds, others = network.link_kinds, np.flatnonzero(~network.is_pipe)
    laws.form[others], laws.resistance[others], laws.exponent[others] = POWER, OPEN_VALVE, 1
    laws.relative_roughness[others] = 0
    laws.minor[np.flatnonzero(kinds == en.PUMP)] = 0

    def set_ones(kind: int) -> Ints:
        return np.flatnonzero((kinds == kind) & ~np.isnan(settings))

    links = set_ones(en.TCV)
    laws.minor[links] = _minor(settings[links].clip(0), diameter_ft[links])
    links = np.flatnonzero((kinds == en.PBV) & (settings > 0))
    laws.form[links], laws.offset[links] = BREAKER, settings[links] * project.pressure_metres
    links = set_ones(en.FCV)
    regulation.kind[links], regulation.target[links] = FCV, settings[links] * project.lps
    for kind, own, end in ((en.PRV, PRV, 1), (en.PSV, PSV, 0)):
        links = set_ones(kind)
        ground = snapshot.elevation_m[network.ends[links, end]]
        regulation.kind[links] = own
        regulation.target[links] = ground + settings[links] * project.pressure_metres
    for link in set_ones(en.PCV).tolist():
        share = _open_share(settings[link], _curve(project, link, en.PCV_CURVE))
        laws.minor[link] = min(laws.minor[link] / share**2, SHUT_VALVE) if share else SHUT_VALVE
    curves = {}
    for link in np.flatnonzero(kinds == en.GPV).tolist():
        points = _curve(project, link, en.GPV_CURVE) * [project.lps, project.metres]
        slope = np.divide(*(points[1] - points[0])[::-1])
        start = [1e-6, points[0, 1] - slope * points[0, 0]]
        points = np.concatenate([[start], points[points[:, 0] > 1e-6]])
        curves[link] = np.concatenate([-points[::-1], points])
    return curves


def _open_share(percent: float, curve: Floats) -> float:
    """A PCV's flow coefficient as a share of that when fully open; 0 only if it is set to 0."""
    if not 0 < percent < 100:
        return float(percent > 0)
    if len(curve) and percent > curve[-1, 0]:
        x, y = curve[-1]
        percent = y + (percent - x) * (1 - y) / (1 - x)  # EPANET aims at (1, 1), not (100, 100)
    elif len(curve):
        percent = float(np.interp(percent, *np.concatenate([[[0, 0]], curve]).T))
    return min(max(percent / 100, 1e-6), 1)


def _read_pump(
    project: EpanetProject, pump: int, speed: float, laws: Laws, regulation: Regulation
) -> dict[int, Floats]:
    """Fill in a pump's coefficients, and return its head-loss curve if it is piecewise linear."""
    kind = en.getpumptype(project.handle, pump + 1)
    if kind == en.CONST_HP:
        power = en.getlinkvalue(project.handle, pump + 1, en.PUMP_POWER)
        horsepower = power / 0.7457 if project.is_metric else power
        laws.form[pump] = CONSTANT_POWER
        laws.resistance[pump] = 8.814 * horsepower * FOOT * CFS * speed**3
        regulation.target[pump], regulation.usual_lps[pump] = -np.inf, CFS
        return {}
    points = _curve(project, pump, en.PUMP_HCURVE) * [
        project.lps * speed,
        project.metres * speed**2,
    ]
    if not len(points):
        return {}
    if len(points) == 1:
        points = points * [[0, 1.33334], [1, 1], [2, 0]]
    (_, shut_off), usual = points[0], points[len(points) // 2, 0]
    regulation.target[pump], regulation.usual_lps[pump] = -shut_off, usual
    if kind == en.CUSTOM:
        return {pump: points * [1, -1]}
    flows, drops = points[1:, 0], shut_off - points[1:, 1]
    exponent = np.log(drops[1] / drops[0]) / np.log(flows[1] / flows[0])
    laws.offset[pump], laws.exponent[pump] = -shut_off, exponent
    laws.resistance[pump] = drops[0] / flows[0] ** exponent
    return {}


def _one_way(snapshot: Snapshot, regulation: Regulation) -> Bools:
    """Mark the links that pass water one way only, and return those that pass it neither way."""
    start, end = snapshot.network.ends.T
    no_forward = snapshot.is_empty[start] | snapshot.is_full[end]
    no_backward = snapshot.is_empty[end] | snapshot.is_full[start]
    no_backward |= np.isin(snapshot.network.link_kinds, (en.CVPIPE, en.PUMP))
    regulation.kind[np.flatnonzero(no_backward)] = FORWARD
    regulation.kind[np.flatnonzero(no_forward)] = BACKWARD
    is_blocked: Bools = no_forward & no_backward
    return is_blocked


def _switches(project: EpanetProject, snapshot: Snapshot) -> Floats:
    """Return a row for each pressure control that would change its link: the node, and the lowest
    and highest head at which the control does not act.
    """
    found = []
    for kind, link, setting, node, level in snapshot.controls:
        is_shut, now = snapshot.is_shut[link - 1], snapshot.settings[link - 1]
        is_valve = snapshot.network.link_kinds[link - 1] > en.PUMP
        if setting == en.SET_CLOSED or (setting == 0 and not is_valve):
            changes = not is_shut
        elif setting == en.SET_OPEN or snapshot.network.is_pipe[link - 1]:
            changes = is_shut or (not np.isnan(now) and (is_valve or now != 1))
        else:
            changes = not np.isclose(setting, now)
        head = snapshot.elevation_m[node - 1] + level * project.pressure_metres
        if changes:
            limits = (head + 1e-3, np.inf) if kind == en.LOWLEVEL else (-np.inf, head - 1e-3)
            found.append((node - 1, *limits))
    return np.array(found, np.float64).reshape(-1, 3)
