"""Both engines against a bare toolkit run, on networks that hold everything that EPANET models."""

import re

import numpy as np
import pytest
from carew_udfs.hydraulics.solver_setup import Setup
from carew_udfs.hydraulics.source import Source
from random_networks import VALVES, RandomNetwork, bare_run

from carew_sql.hydraulics.saved_network import network_row

QUICK_SEEDS = range(80)
# In these, EPANET stalls a constant-power pump from its usual start.
STALLING_SEEDS = [368, 525, 2714]


def compare(seeds, folder):
    """Every single closure of each network. Most must be comparable, and solved fast."""
    drawn = compared = solved_fast = 0
    for seed in seeds:
        network, path = RandomNetwork(seed), folder / "random.inp"
        path.write_text(network.text)
        links = [None, *link_ids(network)]
        bare = [bare_run(path, network.hour, link) for link in links]
        rows = [row for row, run in enumerate(bare) if run]
        drawn += len(links)
        if not bare[0]:
            continue
        pressure, supply = np.array([bare[row] for row in rows]).swapaxes(0, 1)
        source = Source("random", network_row("random", path.read_bytes(), None)["inp"])
        for engine in ("auto", "epanet"):
            with Setup(source, network.hour, engine=engine).solver() as solver:
                snapshot = solver.snapshot
                assert snapshot.network.link_ids == links[1:]
                found = solver.solve([[row - 1] if row else [] for row in rows])
            known, junctions = found.converged, slice(supply.shape[1])
            ours = found.delivered_lps[:, junctions] / snapshot.loads.demand_lps.sum()
            assert np.abs(ours - supply)[known].max() < 0.003, (seed, engine)
            is_served = known[:, None] & (supply > 0.01)
            apart = np.abs(found.pressure_m[:, junctions] - pressure) / np.maximum(pressure, 25)
            assert (apart[is_served] < 0.005).all(), (seed, engine)
            compared += known.sum()
            solved_fast += found.is_fast.sum()
    assert compared > 0.85 * 2 * drawn
    assert solved_fast > 0.7 * drawn


def link_ids(network):
    sections = (network.sections[name] for name in ("PIPES", "PUMPS", "VALVES"))
    return [line.split()[0] for lines in sections for line in lines]


def test_both_engines_agree_with_a_bare_toolkit_run(tmp_path):
    compare([*QUICK_SEEDS, *STALLING_SEEDS], tmp_path)


@pytest.mark.slow
def test_they_agree_on_many_more_networks(tmp_path):
    compare(range(QUICK_SEEDS.stop, 700), tmp_path)


def test_the_networks_hold_every_kind_of_thing():
    text = "".join(RandomNetwork(seed).text for seed in QUICK_SEEDS)
    wanted = [f"{kind} 0 " for kind in VALVES if kind != "GPV"]
    wanted += [rf"{kind.lower()}\d+ {status}" for kind in VALVES for status in ("OPEN", "CLOSED")]
    wanted += ["POWER", "SPEED 0\n", "PATTERN speed", " CV\n", "DURATION 0", "SETTING IS 0\n"]
    wanted += ["AT TIME", "CLOCKTIME 7", "NODE T", "NODE J", "DISABLED", "LEAKAGE", "EMITTERS"]
    assert [pattern for pattern in wanted if not re.search(pattern, text)] == []
