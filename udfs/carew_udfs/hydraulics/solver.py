"""What every reliability method asks of a hydraulic engine."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from carew_udfs.arrays import Bools, Floats
from carew_udfs.hydraulics.network import Network

Scenario = Sequence[int]  # the links that are closed


@dataclass(frozen=True)
class Solution:
    """One value per node. A node that is cut off has no water, and NaN for its pressure."""

    pressure_m: Floats
    delivered_lps: Floats
    is_cut_off: Bools
    converged: bool  # if not, only `is_cut_off` holds


class Solver(Protocol):
    @property
    def network(self) -> Network: ...

    @property
    def intact(self) -> Solution: ...

    def solve(self, scenarios: Iterable[Scenario]) -> Iterator[Solution]:
        """One at a time, so that no caller need hold them all. None depends on those before it."""
