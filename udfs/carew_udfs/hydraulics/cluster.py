"""A sweep's batches on a Dask cluster. Each worker builds its own solver, once."""

import hashlib
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from threading import Lock, Thread
from typing import Any, TypeVar
from uuid import uuid4

from carew_udfs.errors import InputError, OutsideError
from carew_udfs.hydraulics.solver import Solver
from carew_udfs.hydraulics.solver_setup import Setup

Item = TypeVar("Item")
Result = TypeVar("Result")

PATIENCE_SECONDS = 30
WATCH_SECONDS = 0.5
BATCHES_PER_TASK = 8
KEPT_SOLVERS = 2
INSTALL = (
    "Install the same version as here, with its extra [cluster], on the scheduler and each worker."
)
RETRY = "then run again. Or leave scheduler out, to work on this machine."

_solvers: dict[str, "_Held"] = {}
_building = Lock()


class _Held:
    """A solver that is closed when the last task has let go of it."""

    def __init__(self, setup: Setup) -> None:
        stack = ExitStack()
        self.solver = stack.enter_context(setup.solver())
        weakref.finalize(self, stack.close)


@cache
def _code_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("".join(p.read_text("utf-8") for p in sources).encode()).hexdigest()


def _job(setup: Setup, task: Any) -> tuple[Setup, Any]:
    """Wrap the job as a task's result, which Dask recomputes if a worker dies. It would not
    recompute scattered data.
    """
    return setup, task


def _run(key: str, digest: str, job: tuple[Setup, Any], items: Sequence[Any]) -> list[Any]:
    if digest != _code_digest():
        raise ImportError("its code differs from the caller's")
    setup, task = job
    with _building:
        if key not in _solvers:
            _solvers[key] = _Held(setup)
            for old in list(_solvers)[:-KEPT_SOLVERS]:
                del _solvers[old]
        held = _solvers[key]
    return [task(held.solver, item) for item in items]


def on_cluster(
    address: str,
    setup: Setup,
    task: Callable[[Solver, Item], Result],
    items: Sequence[Item],
    watch: Callable[[], None],
) -> Iterator[Result]:
    """Run `task` on each item on the Dask cluster at `address`, and yield the results in order.

    `watch` is called at least once a second while waiting, and may raise to end the wait.
    """
    with _connected(address, watch) as cluster, cluster.faults_named():
        client, key = cluster.client, uuid4().hex
        cluster.check_installation()
        most_started = 4 * max(cluster.thread_count(), 2)
        job = client.submit(_job, setup, task, pure=False)
        started: deque[Any] = deque()  # so few that results cannot pile up
        for start in range(0, len(items), BATCHES_PER_TASK):
            own = items[start : start + BATCHES_PER_TASK]
            started.append(client.submit(_run, key, _code_digest(), job, own, pure=False))
            if len(started) > most_started:
                yield from cluster.result(started.popleft())
        while started:
            yield from cluster.result(started.popleft())


def _in_background(call: Callable[[], Any]) -> Future[Any]:
    """Any call to Dask can block for good, so it gets a thread that nothing needs to wait for."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    Thread(target=run, daemon=True).start()
    return outcome


def _ends_in_time(outcome: Future[Any], watch: Callable[[], None]) -> bool:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not wait([outcome], WATCH_SECONDS).done and time.monotonic() < deadline:
        watch()
    return outcome.done()


@contextmanager
def _connected(address: str, watch: Callable[[], None]) -> Iterator["_Cluster"]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install carew-sql with its extra: pip install '.[cluster]'."
        ) from None
    dask: Any = distributed
    connecting = _in_background(
        lambda: dask.Client(address, timeout=PATIENCE_SECONDS, set_as_default=False)
    )
    try:
        cause = connecting.exception() if _ends_in_time(connecting, watch) else "it does not answer"
        if cause is not None:
            raise InputError(
                f"The Dask scheduler at {address} cannot be reached ({cause}). Start it, correct "
                "its address, or leave scheduler out to work on this machine."
            )
        yield _Cluster(dask, connecting.result(), address, watch)
    finally:  # closing also cancels the tasks that are left
        wait([_in_background(lambda: connecting.result().close())], WATCH_SECONDS)


@dataclass
class _Cluster:
    dask: Any
    client: Any
    address: str
    watch: Callable[[], None]
    has_worked: bool = False  # whether any task has given a result

    def check_installation(self) -> None:
        """A trivial task of ours fails only if it cannot be loaded, or the cluster is lost."""
        try:
            # A worker dies of a task that it cannot load, but survives a direct call.
            self.answer(lambda: self.client.run(_code_digest))
            self.result(self.client.submit(_code_digest, pure=False))
        except (InputError, OutsideError):
            raise
        except Exception as error:  # Dask passes a worker's error on as a bare Exception
            if self._is_lost(error):
                raise
            raise self._not_installed(error) from None

    def answer(self, question: Callable[[], Any]) -> Any:
        asking = _in_background(question)
        if not _ends_in_time(asking, self.watch):
            raise TimeoutError
        return asking.result()

    def thread_count(self) -> int:
        return int(sum(self.answer(self.client.nthreads).values()))

    def result(self, future: Any) -> Any:
        outcome = _in_background(future.result)
        while not _ends_in_time(outcome, self.watch):
            if self.thread_count():
                continue
            if self.has_worked:
                raise OutsideError(
                    f"The Dask scheduler at {self.address} has lost all its workers. Start them, "
                    f"{RETRY}"
                )
            raise InputError(
                f"The Dask scheduler at {self.address} has no workers. Start some, with carew-sql "
                "installed."
            )
        found, self.has_worked = outcome.result(), True
        return found

    @contextmanager
    def faults_named(self) -> Iterator[None]:
        try:
            yield
        except (InputError, OutsideError):
            raise
        except ImportError as error:
            raise self._not_installed(error) from None
        except (self.dask.KilledWorker, MemoryError):
            raise OutsideError(
                f"The workers of the Dask scheduler at {self.address} died or ran out of memory on "
                f"one batch. See their logs, give them more memory, {RETRY}"
            ) from None
        except Exception as error:
            if not self._is_lost(error):
                raise
            raise OutsideError(
                f"The Dask cluster at {self.address} was lost or restarted during the sweep "
                f"({type(error).__name__}). Check the scheduler and its workers, {RETRY}"
            ) from None

    def _is_lost(self, error: Exception) -> bool:
        return isinstance(error, CancelledError | OSError) or self.client.status != "running"

    def _not_installed(self, error: Exception) -> InputError:
        cause = " ".join(str(error).split()).partition(". ")[0]
        return InputError(
            f"The Dask cluster at {self.address} cannot load carew-sql ({cause:.200}). {INSTALL}"
        )
