"""Sweeps on a Dask cluster that the tests start on loopback."""

import distributed
import duckdb
import numpy as np
import pytest
from carew_udfs.hydraulics import cluster as on_dask
from carew_udfs.hydraulics.criticality import criticality
from carew_udfs.hydraulics.source import Source
from carew_udfs.hydraulics.sweep import Setup, Sweep
from networks import grid, load, with_rates

pytestmark = pytest.mark.filterwarnings("ignore:Port 8787")

pytestmark = pytest.mark.slow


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
        if done == 20:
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
