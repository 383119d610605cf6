"""A sweep's batches on a Dask cluster. Each worker builds its own solver, once."""

import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from threading import Lock
from typing import Any
from uuid import uuid4

from carew_udfs.errors import InputError
from carew_udfs.hydraulics.solver import Solver
from carew_udfs.hydraulics.sweep import Item, Result, Setup, ahead

PATIENCE_SECONDS = 30
BATCHES_PER_TASK = 8
KEPT_SOLVERS = 2

_solvers: dict[str, "_Held"] = {}
_building = Lock()


class _Held:
    """A solver that is closed when the last task has let go of it."""

    def __init__(self, setup: Setup) -> None:
        stack = ExitStack()
        self.solver = stack.enter_context(setup.solver())
        weakref.finalize(self, stack.close)


def _job(setup: Setup, task: Any) -> tuple[Setup, Any]:
    """As a task's result, and not scattered data, it is made again if its worker dies."""
    return setup, task


def _run(key: str, job: tuple[Setup, Any], items: Sequence[Any]) -> list[Any]:
    setup, task = job
    with _building:
        if key not in _solvers:
            _solvers[key] = _Held(setup)
            for old in list(_solvers)[:-KEPT_SOLVERS]:
                del _solvers[old]
        held = _solvers[key]
    return [task(held.solver, item) for item in items]


def on_cluster(
    address: str, setup: Setup, task: Callable[[Solver, Item], Result], items: Sequence[Item]
) -> Iterator[Result]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install carew-sql with its extra: pip install '.[cluster]'."
        ) from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The Dask scheduler at {address} cannot be reached ({error}). Start it, correct its "
            "address, or leave scheduler out to work on this machine."
        ) from None
    with client:
        key = uuid4().hex
        job = client.submit(_job, setup, task, pure=False)
        futures = (
            client.submit(_run, key, job, items[start : start + BATCHES_PER_TASK], pure=False)
            for start in range(0, len(items), BATCHES_PER_TASK)
        )
        for future in ahead(futures, 4 * max(sum(client.nthreads().values()), 2)):
            yield from _awaited(client, future, address)


def _awaited(client: Any, future: Any, address: str) -> list[Any]:
    while True:
        try:
            return list(future.result(timeout=PATIENCE_SECONDS))
        except TimeoutError:
            if not client.nthreads():
                raise InputError(
                    f"The Dask scheduler at {address} has no workers. Start some, with carew-sql "
                    "installed."
                ) from None
