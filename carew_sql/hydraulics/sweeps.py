"""The arguments that the hydraulic functions share, and the sweep that they describe."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import pyarrow as pa
from carew_udfs.errors import require
from carew_udfs.hydraulics.demand import Demand
from carew_udfs.hydraulics.solver_setup import Engine, Setup
from carew_udfs.hydraulics.sweep import Sweep
from pydantic import Field

from carew_sql.engine.argument_checks import Arguments, Hour, Pressure
from carew_sql.engine.bridge.interrupts import watched
from carew_sql.hydraulics.saved_network import source_of


class Hydraulics(Arguments):
    network: pa.Table
    minimum_pressure_m: Pressure = 0
    required_pressure_m: Pressure = 25
    at_hour: Hour | None = None
    elevated_nodes: bool = False
    engine: Engine = "auto"
    scheduler: str | None = None
    threads: Annotated[int, Field(gt=0)] | None = None

    def setup(self, is_demand_fixed: bool = False, has_risers: bool = False) -> Setup:
        demand = Demand(is_fixed=True)
        if not is_demand_fixed:
            low, high = self.minimum_pressure_m, self.required_pressure_m
            require(
                high >= low + 0.5, "required_pressure_m", "at least 0.5 above minimum_pressure_m"
            )
            demand = Demand(low, high, has_elevated_nodes=self.elevated_nodes)
        return Setup(source_of(self.network), self.at_hour, demand, self.engine, has_risers)

    @contextmanager
    def sweep(self, is_demand_fixed: bool = False, has_risers: bool = False) -> Iterator[Sweep]:
        setup = self.setup(is_demand_fixed, has_risers)
        with watched() as watch, setup.solver() as solver:
            yield Sweep(setup, solver, self.threads, self.scheduler, watch)
