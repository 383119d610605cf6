"""Sweeps on a Dask cluster that the tests start on loopback."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import dask
import distributed
import duckdb
import numpy as np
import pytest
from carew_udfs.errors import InputError, OutsideError
from carew_udfs.hydraulics import cluster as on_dask
from carew_udfs.hydraulics.criticality import criticality
from carew_udfs.hydraulics.solver_setup import Setup
from carew_udfs.hydraulics.source import Source
from carew_udfs.hydraulics.sweep import Sweep
from networks import grid, load, with_rates

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Port 8787")]


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as started:
        yield started


@pytest.mark.parametrize(
    "call",
    [
        "link_criticality(",
        "failnet_nodes(",
        "relnet_nodes(draws := 50,",
        "aquarel_nodes(refined_cut_sets := 3,",
        "capacity_reliability(",
    ],
)
def test_a_cluster_gives_the_same_results(con, tmp_path, cluster, call):
    with_rates(load(con, tmp_path, grid(5, 1)))
    query = f"from {call} scheduler := ?)"
    here, there = (con.execute(query, [at]).fetchall() for at in (None, cluster.scheduler_address))
    assert here == there


def test_a_worker_may_be_killed_midway(cluster):
    setup, killed = Setup(Source("grid", grid(9, 2))), []

    def kill_one(done, total):
        if done == 20 and not killed:
            process = next(iter(cluster.workers.values())).process.process._process
            process.kill()
            killed.append(total)

    with setup.solver() as solver:
        scenarios = (
            np.random.default_rng(0)
            .integers(len(solver.snapshot.is_shut), size=(30_000, 2))
            .tolist()
        )
        here = criticality(Sweep(setup, solver), scenarios)
        there = criticality(
            Sweep(setup, solver, None, cluster.scheduler_address, kill_one), scenarios
        )
    assert killed == [150]
    np.testing.assert_equal(there, here)


def test_a_cluster_without_workers_and_one_that_is_gone_are_named(con, tmp_path, monkeypatch):
    monkeypatch.setattr(on_dask, "PATIENCE_SECONDS", 1)
    load(con, tmp_path, grid(3, 0))
    with local_cluster(0) as empty:
        query = f"from link_criticality(scheduler := '{empty.scheduler_address}')"
        with pytest.raises(duckdb.InvalidInputException, match="has no workers"):
            con.sql(query).fetchall()
    with pytest.raises(duckdb.InvalidInputException, match="cannot be reached"):
        con.sql(query).fetchall()


def swept(address, task=lambda solver, item: item, watch=lambda done, total: None):
    setup = Setup(Source("grid", grid(3, 0)), engine="epanet")
    with setup.solver() as solver:
        return list(Sweep(setup, solver, None, address, watch).map(task, range(400)))


@contextmanager
def own_process(program, arguments, first=""):
    """Dask's scheduler or worker on loopback, after a line of Python."""
    script = f"import sys\n{first}\nfrom distributed.cli.dask_{program} import main\nmain()"
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-c", script, *options, *arguments]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def own_cluster(folder, on_scheduler="", on_worker=""):
    shared = ["--scheduler-file", str(folder / "scheduler.json")]
    with (
        own_process("scheduler", [*shared, "--port", "0"], on_scheduler) as scheduler,
        own_process("worker", [*shared, "--no-nanny", "--nthreads", "1"], on_worker) as worker,
    ):
        with distributed.Client(scheduler_file=shared[1], set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
            address = client.scheduler.address
        yield address, {"scheduler": scheduler, "worker": worker}


HIDDEN = "sys.modules['carew_udfs'] = None"
ALTERED = "from carew_udfs.hydraulics import cluster; cluster._code_digest = lambda: 'older'"


@pytest.mark.parametrize(
    "faults", [{"on_scheduler": HIDDEN}, {"on_worker": HIDDEN}, {"on_worker": ALTERED}], ids=str
)
def test_a_machine_without_this_carew_sql_is_told_to_install_it(tmp_path, faults):
    with (
        own_cluster(tmp_path, **faults) as (address, _),
        pytest.raises(InputError, match=r"cannot load carew-sql.*Install the same version"),
    ):
        swept(address)


@pytest.mark.parametrize(
    ("victim", "message"), [("scheduler", "was lost"), ("worker", "lost all its workers")]
)
def test_a_cluster_that_is_lost_midway_is_named(tmp_path, monkeypatch, victim, message):
    with own_cluster(tmp_path) as (address, processes):

        def kill(done, total):
            if done == 3:
                processes[victim].kill()
                monkeypatch.setattr(on_dask, "PATIENCE_SECONDS", 2)

        with pytest.raises(OutsideError, match=message):
            swept(address, watch=kill)


def test_a_batch_that_kills_its_workers_is_named():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local_cluster(1) as started,
        pytest.raises(OutsideError, match="died or ran out of memory"),
    ):
        swept(started.scheduler_address, lambda solver, item: os._exit(1))


def test_the_wait_for_a_batch_can_be_interrupted():
    waits = []

    def interrupt(done, total):
        waits.append(done)
        if len(waits) == 6:
            raise KeyboardInterrupt

    with local_cluster(1) as started, pytest.raises(KeyboardInterrupt):
        swept(started.scheduler_address, lambda solver, item: time.sleep(5), interrupt)
    assert waits == [0] * 6
