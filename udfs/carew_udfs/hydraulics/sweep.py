"""Runs batches of scenarios: on this machine's threads, or on a cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from carew_udfs.hydraulics.epanet_solver import EpanetSolver
from carew_udfs.hydraulics.snapshot import Snapshot
from carew_udfs.hydraulics.solver import Solver
from carew_udfs.hydraulics.solver_setup import Setup

Item = TypeVar("Item")
Result = TypeVar("Result")
BATCH_VALUES, LARGEST_BATCH = 300_000, 200


@dataclass(frozen=True)
class Sweep:
    """A solver, with the threads or the cluster on which its batches of scenarios run."""

    setup: Setup
    solver: Solver
    threads: int | None = None  # by default, one for each core
    scheduler: str | None = None  # the address of a Dask cluster
    watch: Callable[[int, int], None] = lambda done, total: None  # it may raise, to stop the sweep

    @property
    def snapshot(self) -> Snapshot:
        return self.solver.snapshot

    def batches(self, count: int, cost: int = 1) -> list[slice]:
        """Split `count` scenarios of `cost` solves each into batches, alike on every machine."""
        size = max(min(BATCH_VALUES // len(self.snapshot.is_shut), LARGEST_BATCH) // cost, 1)
        return [slice(start, min(start + size, count)) for start in range(0, count, size)]

    def map(
        self, task: Callable[[Solver, Item], Result], items: Sequence[Item]
    ) -> Iterator[Result]:
        """Yield `task(solver, item)` for each item, in order.

        A task summarises its solutions on the worker that solves them, so it must be picklable.
        """
        done = 0

        def watch() -> None:
            self.watch(done, len(items))

        for result in self._results(task, items, watch):
            done += 1
            watch()
            yield result

    def _results(
        self,
        task: Callable[[Solver, Item], Result],
        items: Sequence[Item],
        watch: Callable[[], None],
    ) -> Iterator[Result]:
        if self.scheduler is not None:
            from carew_udfs.hydraulics.cluster import on_cluster

            yield from on_cluster(self.scheduler, self.setup, task, items, watch)
        elif isinstance(self.solver, EpanetSolver):  # it holds the interpreter's lock
            yield from (task(self.solver, item) for item in items)
        else:
            threads = self.threads or _cores()
            with ThreadPoolExecutor(threads) as pool:
                futures = (pool.submit(task, self.solver, item) for item in items)
                yield from (future.result() for future in _ahead(futures, 3 * threads))


def _ahead(futures: Iterable[Any], count: int) -> Iterator[Any]:
    """The same futures, with so many more already started. Results then cannot pile up."""
    started: deque[Any] = deque()
    try:
        for future in futures:
            started.append(future)
            if len(started) > count:
                yield started.popleft()
        while started:
            yield started.popleft()
    finally:
        for future in started:
            future.cancel()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
