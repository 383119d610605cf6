"""The fast engine against EPANET, and the search for pairs against trying them all."""

import os
import shutil
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import carew_udfs
import numpy as np
import pytest
from carew_udfs.hydraulics.demand import Demand
from carew_udfs.hydraulics.fast.bridges import disconnecting_pairs
from carew_udfs.hydraulics.fast.losses import DARCY, TOLERANCE_M, head_loss
from carew_udfs.hydraulics.fast_solver import FastSolver
from carew_udfs.hydraulics.solver_setup import Setup
from carew_udfs.hydraulics.source import Source
from networks import grid, load, loop, public, with_rates

FORMULAS = ["H-W", "D-W", "C-M"]


@pytest.mark.parametrize("seed", range(24))
def test_closures_of_random_networks_agree_with_epanet(seed):
    demand = [Demand(), Demand(15, 45), Demand(is_fixed=True), Demand(30, 31)][seed // 6]
    setup = Setup(Source("grid", grid(7, seed, FORMULAS[seed % 3])), demand=demand)
    with setup.reference() as reference:
        fast, links = FastSolver(reference), len(reference.snapshot.is_shut)
        several = np.random.default_rng(seed).integers(links, size=(60, 6)).tolist()
        scenarios = [[link] for link in range(links)] + several
        ours, theirs = fast.solve(scenarios), reference.solve(scenarios)
    assert fast.agrees
    assert ours.is_fast.mean() > 0.9
    assert (ours.is_cut_off == theirs.is_cut_off).all()
    both = ours.converged & theirs.converged
    hci = (
        1
        - np.array([ours.delivered_lps, theirs.delivered_lps]).sum(axis=2)
        / fast.intact.delivered_lps.sum()
    )
    assert hci[0, both] == pytest.approx(hci[1, both], abs=1e-4, rel=0.01)
    is_served = both[:, None] & (theirs.delivered_lps > 0.01) & (theirs.pressure_m > 0)
    assert np.quantile(np.abs(ours.pressure_m - theirs.pressure_m)[is_served], 0.99) < 0.01


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_tangent_stays_within_the_tolerance_over_its_reach(formula):
    with Setup(Source("grid", grid(4, 0, formula))).reference() as solver:
        laws = solver.model.system(solver.snapshot.loads).laws
    for link in np.flatnonzero(solver.snapshot.network.is_pipe):
        reach = laws.reach_lps[link]
        flows = [*np.linspace(0, 3 * reach, 13), *np.geomspace(1e-3, 100, 30)]
        if laws.form[link] == DARCY:
            flows += list(np.linspace(1900, 4100, 23) / laws.reynolds_per_lps[link])
        for flow in flows:
            loss, slope = head_loss(laws, link, flow)
            slope = max(slope, TOLERANCE_M / 4 / reach)
            for step in (-reach, reach):
                assert (
                    abs(head_loss(laws, link, flow + step)[0] - loss - slope * step) < TOLERANCE_M
                )


def engines(con, arguments=""):
    return dict(con.sql(f"select link_id, engine from link_criticality({arguments})").fetchall())


def test_a_closure_that_trips_a_pressure_control_goes_to_epanet(con, tmp_path):
    more = "[CONTROLS]\nLINK RD OPEN IF NODE C BELOW 30"
    load(con, tmp_path, loop(pipes="RD R D 100 200 120 0 CLOSED", more=more))
    assert {link for link, engine in engines(con).items() if engine == "epanet"} == {"RA"}
    assert con.sql("select hci from link_criticality(links := 'RA')").fetchall()[0][0] < 1e-4
    assert set(engines(con, "engine := 'epanet'").values()) == {"epanet"}


def test_a_network_with_leakage_is_left_to_epanet(con, tmp_path):
    load(con, tmp_path, loop(more="[LEAKAGE]\nAB 50 0.1"))
    assert set(engines(con).values()) == {"epanet"}


@pytest.mark.parametrize("units", ["GPM", "CMH", "LPS\nPRESSURE KPA", "MGD\nPRESSURE METERS"])
@pytest.mark.parametrize("seed", [1, 3])
def test_it_reads_every_unit_as_epanet_does(con, tmp_path, units, seed):
    from epanet import toolkit as en

    with Source("grid", grid(5, seed, FORMULAS[seed % 3])).project() as project:
        en.setflowunits(project.handle, getattr(en, units.split()[0]))
        if "PRESSURE" in units:
            en.setoption(project.handle, en.PRESS_UNITS, getattr(en, units.split()[-1]))
        en.saveinpfile(project.handle, str(tmp_path / "saved.inp"))
    load(con, tmp_path, (tmp_path / "saved.inp").read_bytes())
    assert "fast" in engines(con).values()


@pytest.mark.parametrize("seed", range(5))
def test_the_pairs_that_disconnect_are_those_of_brute_force(seed):
    with Setup(Source("grid", grid(5, seed))).reference() as solver:
        model, network = solver.model, solver.snapshot.network
    links, nowhere = np.arange(len(network.link_ids)), np.zeros(len(network.node_ids), bool)

    def wet(*closed):
        is_open = ~np.isin(links, closed)
        return network.reached(~network.is_junction, is_open, model.snapshot.is_two_way, nowhere)

    expected = {
        pair for pair in combinations(links, 2) if (wet(pair[0]) & wet(pair[1]) & ~wet(*pair)).any()
    }
    is_source = model.placed(~network.is_junction) > 0
    found = disconnecting_pairs(model.structure, model.reach.passes, is_source)
    assert (
        {tuple(sorted([link, other])) for link, others in found for other in others}
        == expected
        != set()
    )


@pytest.mark.parametrize("name", ["Net3", pytest.param("CTown", marks=pytest.mark.slow)])
def test_screening_keeps_nearly_all_the_cut_sets_of_order_2(con, name):
    con.execute("create table network as from read_epanet(?)", [str(public(name))])
    query = """from aquarel_cut_sets(screen_pairs := ?, refined_cut_sets := 0)
        where other_link_id is not null"""
    screened, whole = (with_rates(con).execute(query, [flag]).df() for flag in (True, False))
    assert screened.pairs_solved[0] + screened.pairs_screened_out[0] == whole.pairs_solved[0]
    assert screened.pairs_solved[0] < 0.7 * whole.pairs_solved[0]
    assert screened.probability @ screened.node_count > 0.95 * whole.probability @ whole.node_count


@pytest.mark.parametrize("has_home", [True, False])
@pytest.mark.slow
def test_kernels_work_and_are_cached_when_their_folder_cannot_be_written(tmp_path, has_home):
    copy = shutil.copytree(Path(carew_udfs.__file__).parent, tmp_path / "carew_udfs")
    # A file in a folder's place stops even an administrator.
    shutil.rmtree(copy / "hydraulics/fast/__pycache__", ignore_errors=True)
    (copy / "hydraulics/fast/__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if has_home else home.touch()
    script = """
from carew_udfs.hydraulics.fast.losses import friction
print(round(friction(1e5, 1e-3)[0], 3), sum(friction.stats.cache_hits.values()))"""
    settings = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=tmp_path, env=settings, text=True
        )
        for _ in range(2)
    ]
    assert outputs == ["0.022 0\n", f"0.022 {int(has_home)}\n"]
