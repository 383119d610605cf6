"""UtilNets: the physical life of a cast-iron main. docs/utilnets.md has the equations.

Lengths are in mm, loads in N/mm (which is kN/m) and stresses in MPa, unless a name says otherwise.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from carew_udfs.arrays import Columns, Floats, Ints

MPA_PER_M = 0.00981
LONGEST_LIFE_YEARS = 500
HALVINGS = 30
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


@dataclass(frozen=True)
class Iron:
    """One value for each pipe."""

    length_m: Floats
    diameter_mm: Floats
    wall_mm: Floats
    depth_m: Floats
    trench_width_m: Floats
    working_pressure_m: Floats
    surge_pressure_m: Floats
    surges_per_year: Floats
    age_protected: Floats  # infinite if it never was
    age_lined: Floats
    outer_pit_mm: Floats
    outer_pit_exponent: Floats
    inner_pit_mm: Floats
    inner_pit_exponent: Floats
    soil_weight_kn_m3: Floats
    soil_friction: Floats
    frost_susceptibility: Floats
    frost_multiple: Floats
    temperature_drop_c: Floats
    wheel_load_kn: Floats
    impact_factor: Floats
    span_m: Floats
    bedding_factor: Floats
    restraint: Floats
    tensile_strength_mpa: Floats
    rupture_strength_mpa: Floats
    elastic_modulus_mpa: Floats
    expansion_per_c: Floats
    poisson_ratio: Floats
    corrosion_spread: Floats
    safety_spread: Floats
    reference_length_m: Floats

    def __getitem__(self, rows: Ints | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def pits(self, age: Floats) -> tuple[Floats, Floats]:
        """Outside and inside: d = a·t^n, for the years before each side was protected."""
        outer = self.outer_pit_mm * np.minimum(age, self.age_protected) ** self.outer_pit_exponent
        return outer, self.inner_pit_mm * np.minimum(age, self.age_lined) ** self.inner_pit_exponent

    @cached_property
    def loads(self) -> Columns:
        decay = 2 * self.soil_friction * self.depth_m / self.trench_width_m
        marston = -np.expm1(-decay) / (2 * self.soil_friction)
        earth = marston * self.soil_weight_kn_m3 * self.trench_width_m**2
        wheel = 3 * self.wheel_load_kn * self.impact_factor / (2 * np.pi * self.depth_m**2)
        thermal = self.restraint * self.elastic_modulus_mpa * self.expansion_per_c
        return {
            "earth_load_kn_m": earth,
            "traffic_load_kn_m": wheel * (self.diameter_mm + 2 * self.wall_mm) / 1000,
            "frost_load_kn_m": self.frost_multiple * self.frost_susceptibility * earth,
            "thermal_stress_mpa": thermal * self.temperature_drop_c,
            "working_pressure_mpa": MPA_PER_M * self.working_pressure_m,
            "surge_pressure_mpa": MPA_PER_M
            * self.surge_pressure_m
            * -np.expm1(-self.surges_per_year),
        }

    def usage(self, wall: Floats) -> Columns:
        """For each way of breaking, the inverse of the safety factor with this much wall left."""
        loads, mean_diameter, wall = self.loads, self.diameter_mm + self.wall_mm, wall.clip(1e-9)
        line = loads["earth_load_kn_m"] + loads["traffic_load_kn_m"] + loads["frost_load_kn_m"]
        hoop, surge = (
            loads[name] * mean_diameter / (2 * wall)
            for name in ("working_pressure_mpa", "surge_pressure_mpa")
        )
        ring = 3 * line * mean_diameter / (np.pi * self.bedding_factor * wall**2)
        beam = line * (1000 * self.span_m) ** 2 / 10 / (np.pi * mean_diameter**2 * wall / 4)
        axial = beam + loads["thermal_stress_mpa"] + self.poisson_ratio * hoop
        pressure, crushing = hoop / self.tensile_strength_mpa, ring / self.rupture_strength_mpa
        return {
            "burst": (hoop + surge) / self.tensile_strength_mpa,
            "crush": (pressure + np.sqrt(pressure**2 + 4 * crushing**2)) / 2,
            "bending": axial / self.tensile_strength_mpa,
        }

    @cached_property
    def critical_pits(self) -> Floats:
        """Nodes × pipes: the pit at which it breaks, for each size of the doubt in its safety."""
        limits = np.exp(NODES[:, None] * self.safety_spread)
        low, high = np.zeros(limits.shape), np.ones(limits.shape) * self.wall_mm
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            breaks = np.maximum.reduce(list(self.usage(self.wall_mm - middle).values())) > limits
            low, high = np.where(breaks, low, middle), np.where(breaks, middle, high)
        return high

    def hazard(self, age: Floats) -> Floats:
        """The failures to expect from laying to this age: -ln S, in proportion to length."""
        depth = np.maximum(np.add(*self.pits(age)), 1e-300)
        logs = special.log_ndtr(np.log(self.critical_pits / depth) / self.corrosion_spread)
        log_survival = special.logsumexp(logs, axis=0, b=WEIGHTS[:, None] / WEIGHTS.sum())
        return np.asarray(np.maximum(-log_survival, 0) * self.length_m / self.reference_length_m)

    def life(self, probability: float) -> Floats:
        """The age by which it has failed with this probability; NaN if that is not in sight."""
        target, low = -np.log1p(-probability), np.zeros(len(self.wall_mm))
        high = low + LONGEST_LIFE_YEARS
        for _ in range(16):
            middle = (low + high) / 2
            is_past = self.hazard(middle) >= target
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        return np.where(high < LONGEST_LIFE_YEARS, (low + high) / 2, np.nan)


MODES = ("burst", "crush", "bending", "perforation")


def safety_at(iron: Iron, ages: Floats) -> Columns:
    """The pits, the loads and the safety factor for each way of failing, at these ages."""
    outer, inner = iron.pits(ages)
    wall = (iron.wall_mm - outer - inner).clip(0)
    usage = iron.usage(wall) | {"perforation": (outer + inner) / iron.wall_mm}
    factors = {f"{mode}_safety_factor": 1 / usage[mode].clip(1e-6) for mode in MODES}
    return (
        {"outer_pit_mm": outer, "inner_pit_mm": inner, "wall_left_mm": wall} | iron.loads | factors
    )


def lives_of(iron: Iron, ages: Floats, years: float, threshold: float) -> Columns:
    """The ages at which the chance of having failed reaches a half and `threshold`, and the
    failures expected in the `years` from these ages."""
    return {
        "median_life_years": iron.life(0.5),
        "life": iron.life(threshold),
        "expected_failures": (iron.hazard(ages + years) - iron.hazard(ages)).clip(0),
    }
