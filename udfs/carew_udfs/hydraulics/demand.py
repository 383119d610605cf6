"""How the demand that is met depends on pressure."""

from dataclasses import dataclass

HIGHEST_M = 2000  # a higher pressure is that of a surplus forced through a shut link, and unknown


@dataclass(frozen=True)
class Demand:
    """The demand model. Unless it `is_fixed`, the share of demand that is met rises from 0 at the
    minimum pressure to 1 at the required pressure, as a square root.
    """

    minimum_pressure_m: float = 0
    required_pressure_m: float = 25
    is_fixed: bool = False
    has_elevated_nodes: bool = False  # whether water stops at a high point under suction
