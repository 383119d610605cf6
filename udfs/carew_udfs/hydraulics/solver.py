"""What every reliability method asks of a hydraulic engine."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Protocol

import numpy as np

from carew_udfs.arrays import Bools, Floats
from carew_udfs.hydraulics.snapshot import Loads, Snapshot

if TYPE_CHECKING:
    from carew_udfs.hydraulics.fast.model import Model

Scenario = Sequence[int]  # the links that are closed


@dataclass(frozen=True)
class Solutions:
    """A row for each scenario. A node that is cut off has no water, and NaN for its pressure."""

    pressure_m: Floats  # scenarios × nodes
    delivered_lps: Floats
    is_cut_off: Bools
    flow_lps: Floats  # scenarios × links
    converged: Bools  # if not, only `is_cut_off` holds
    is_fast: Bools  # else EPANET solved it

    @classmethod
    def blank(cls, count: int, snapshot: Snapshot) -> "Solutions":
        nodes, links = (count, len(snapshot.elevation_m)), (count, len(snapshot.is_shut))
        flags = np.zeros(count, bool), np.zeros(count, bool)
        return cls(np.empty(nodes), np.empty(nodes), np.empty(nodes, bool), np.empty(links), *flags)

    def put(self, rows: Sequence[int], other: "Solutions") -> None:
        """Overwrite these rows with the rows of `other`."""
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)


class Solver(Protocol):
    """A steady-state hydraulic solver for link closures in one snapshot."""

    @property
    def snapshot(self) -> Snapshot: ...

    @property
    def model(self) -> "Model":
        """The snapshot's equations and graph."""

    @property
    def intact(self) -> Solutions:
        """The solution with no link closed, as a single row."""

    def solve(self, scenarios: Sequence[Scenario], loads: Loads | None = None) -> Solutions:
        """Solve each scenario independently, under `loads` or else the snapshot's own."""
