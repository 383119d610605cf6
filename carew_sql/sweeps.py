"""What the hydraulic functions share: their arguments, the solver, and a sweep's progress."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import pyarrow as pa
from carew_udfs.errors import InputError, require, suggestion
from carew_udfs.hydraulics.epanet_solver import EpanetSolver
from pydantic import BaseModel, ConfigDict, Field

from carew_sql.saved_network import project_of

QUIET_SECONDS = 2


class Hydraulics(BaseModel):
    """The arguments that every function which solves a network takes."""

    model_config = ConfigDict(arbitrary_types_allowed=True, extra="forbid")

    network: pa.Table
    minimum_pressure_m: Annotated[float, Field(ge=0, le=500)] = 0
    required_pressure_m: Annotated[float, Field(le=1000)] = 25
    at_hour: Annotated[float, Field(ge=0, le=24 * 366)] | None = None

    @contextmanager
    def solver(self) -> Iterator[EpanetSolver]:
        low, high = self.minimum_pressure_m, self.required_pressure_m
        require(high >= low + 0.5, "required_pressure_m", "at least 0.5 above minimum_pressure_m")
        with project_of(self.network) as project:
            yield EpanetSolver(project, self.at_hour, low, high)


def positions(wanted: list[str], ids: list[str], kind: str) -> list[int]:
    position = {name: index for index, name in enumerate(ids)}
    for name in wanted:
        if name not in position:
            raise InputError(f'The network has no {kind} "{name}". {suggestion(str(name), ids)}')
    return [position[name] for name in wanted]


@contextmanager
def progress(total: int) -> Iterator[Callable[[], None]]:
    """Call what this yields after each scenario. A terminal is told how far a long sweep is."""
    done, started = 0, time.monotonic()
    shown = started + QUIET_SECONDS

    def advance() -> None:
        nonlocal done, shown
        done += 1
        if (now := time.monotonic()) > shown and sys.stderr.isatty():
            left = (now - started) * (total - done) / done
            print(f"\rSolved {done:,} of {total:,}; {left:.0f} s left  ", end="", file=sys.stderr)
            shown = now + 0.5

    try:
        yield advance
    finally:
        if shown > started + QUIET_SECONDS:
            print("\r" + " " * 60, end="\r", file=sys.stderr)
