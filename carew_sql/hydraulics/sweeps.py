"""Builds a network, a solver and a sweep from the arguments that the hydraulic functions share."""

from collections.abc import Iterator
from contextlib import contextmanager

from carew_udfs.arrays import Columns
from carew_udfs.errors import require
from carew_udfs.hydraulics.demand import Demand
from carew_udfs.hydraulics.network import Network, link_table
from carew_udfs.hydraulics.solver_setup import Setup
from carew_udfs.hydraulics.sweep import Sweep

from carew_sql.engine.call import Call
from carew_sql.hydraulics.declarations.shared import ELEVATED_NODES, ENGINE, SCHEDULER
from carew_sql.hydraulics.saved_network import source_of

FIXED_DEMAND = Demand(is_fixed=True)


def network_of(call: Call) -> tuple[Network, Columns]:
    """Return the call's network and the table of its links, which are read once and cached."""
    source = source_of(call.network)

    def read() -> tuple[Network, Columns]:
        with source.project() as project:
            network = Network.of(project)
            return network, link_table(project, network)

    return call.context.shared(("network", repr(source)), read)


def demand_of(call: Call) -> Demand:
    """Return pressure-driven demand between the call's minimum and required pressures."""
    low, high = call.minimum_pressure_m, call.required_pressure_m
    require(high >= low + 0.5, "required_pressure_m", "at least 0.5 above minimum_pressure_m")
    return Demand(low, high, has_elevated_nodes=call.value_of(ELEVATED_NODES))


def setup_of(call: Call, demand: Demand | None = None, has_risers: bool = False) -> Setup:
    """Gather the call's network, hour, demand model and engine, from which solvers are made."""
    source, engine = source_of(call.network), call.value_of(ENGINE)
    return Setup(source, call.at_hour, demand or demand_of(call), engine, has_risers)


@contextmanager
def sweep_of(call: Call, demand: Demand | None = None, has_risers: bool = False) -> Iterator[Sweep]:
    """Open a solver, and yield a `Sweep` that runs scenarios on the call's threads."""
    setup = setup_of(call, demand, has_risers)
    with call.context.progress() as report, setup.solver() as solver:
        yield Sweep(setup, solver, call.context.threads, call.value_of(SCHEDULER), report)
