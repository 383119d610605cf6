"""Chooses and builds the hydraulic solver for a network at one moment."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

from carew_udfs.hydraulics.demand import Demand
from carew_udfs.hydraulics.epanet_solver import EpanetSolver
from carew_udfs.hydraulics.snapshot import freeze
from carew_udfs.hydraulics.solver import Solver
from carew_udfs.hydraulics.source import Source

Engine = Literal["auto", "epanet"]


@dataclass(frozen=True)
class Setup:
    """All that it takes to build a solver, here or on another machine."""

    source: Source
    at_hour: float | None = None
    demand: Demand = field(default_factory=Demand)
    engine: Engine = "auto"
    has_risers: bool = False

    @contextmanager
    def reference(self) -> Iterator[EpanetSolver]:
        """Open the EPANET solver, whichever engine was asked for."""
        with self.source.project() as project:
            yield EpanetSolver(project, freeze(project, self.at_hour, self.has_risers), self.demand)

    @contextmanager
    def solver(self) -> Iterator[Solver]:
        """Open the fast solver if it is allowed and agrees with EPANET, and otherwise EPANET."""
        with self.reference() as reference:
            if self.engine == "epanet" or not reference.snapshot.network.is_junction.any():
                yield reference
            else:
                from carew_udfs.hydraulics.fast_solver import FastSolver

                fast = FastSolver(reference)
                yield fast if fast.agrees else reference
