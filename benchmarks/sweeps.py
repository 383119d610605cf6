"""The single-closure sweep against loops over EPANET 2.3 and wntr, and the search for pairs.

python benchmarks/sweeps.py [NAME or FILE ...]    by default Net6, BWSN2, Vitens, a synthetic grid
python benchmarks/sweeps.py pairs                 recall on C-Town, and the time for Net6

Ours is the whole of `link_criticality` at hour 0, with the opening of the network. The peers' loops
run on one core, over a random sample of pipes, at the file's own accuracy and without their set-up.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from epanet import toolkit as en
from synthetic import machine, measured, report

import carew_sql

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from networks import fresh_supply, grid, public, with_rates

SAMPLE, CHECKED, WNTR_SAMPLE = 300, 40, 4


def connected(path: str):
    con = carew_sql.connect()
    return con.execute("create table network as from read_epanet(?)", [path])


def ours(path: str, threads: str) -> None:
    con = connected(path).execute(f"set threads = {int(threads)}")
    con.execute("from link_criticality(at_hour := 0, links := [])").fetchall()  # load the kernels
    started = time.perf_counter()
    rows = con.sql("select link_id, hci, engine from link_criticality(at_hour := 0)").fetchall()
    report(started, rows=rows)


def toolkit_loop(path: Path, folder: Path, links: list[str], is_warm: bool) -> float:
    """Seconds per closure."""
    project = en.createproject()
    en.open(project, str(path), str(folder / "loop.rpt"), "")
    en.setstatusreport(project, en.NO_REPORT)
    en.setreport(project, "MESSAGES NO")
    en.setoption(project, en.PRESS_UNITS, en.METERS)
    en.setdemandmodel(project, en.PDA, 0, 25, 0.5)
    flows = en.doubleArray(en.getcount(project, en.NODECOUNT))
    en.openH(project)
    en.initH(project, en.INITFLOW)
    en.runH(project)
    started = time.perf_counter()
    for link in (en.getlinkindex(project, name) for name in links):
        status = en.getlinkvalue(project, link, en.STATUS)
        if not is_warm:
            en.initH(project, en.INITFLOW)
        en.setlinkvalue(project, link, en.STATUS, 0)
        en.runH(project)
        en.getnodevalues(project, en.DEMANDFLOW, flows)
        en.setlinkvalue(project, link, en.STATUS, status)
    seconds = time.perf_counter() - started
    en.deleteproject(project)
    return seconds / len(links)


def wntr_loop(path: Path, folder: Path, links: list[str]) -> float:
    """Seconds per closure; NaN if wntr cannot run the file."""
    import wntr

    try:
        model = wntr.network.WaterNetworkModel(str(path))
        model.options.time.duration, hydraulic = 0, model.options.hydraulic
        hydraulic.demand_model, hydraulic.required_pressure = "PDA", 25
        started = time.perf_counter()
        for link in map(model.get_link, links):
            status, link.initial_status = link.initial_status, wntr.network.LinkStatus.Closed
            wntr.sim.EpanetSimulator(model).run_sim(str(folder / "wntr"))
            link.initial_status = status
    except Exception:
        return np.nan
    return (time.perf_counter() - started) / len(links)


def compare(path: Path, folder: Path) -> None:
    pipes = (
        connected(str(path))
        .sql("select link_id from network_links() where kind = 'pipe'")
        .fetchall()
    )
    sample = [pipes[n][0] for n in np.random.default_rng(0).permutation(len(pipes))[:SAMPLE]]
    two, one = (measured(__file__, "--ours", path, threads) for threads in (2, 1))
    warm, cold = (toolkit_loop(path, folder, sample, is_warm) for is_warm in (True, False))
    count, peer = len(two["rows"]), min(warm, cold)
    hci = {link: value for link, value, _ in two["rows"]}
    checked = sample[:CHECKED] + sorted(hci, key=lambda link: -(hci[link] or 0))[:CHECKED]
    fresh = 1 - np.array([fresh_supply(path, folder, link) for link in checked]) / fresh_supply(
        path, folder
    )
    errors = np.abs(np.array([hci[link] for link in checked], float) - fresh)
    assert not (errors > 1e-4 + 0.01 * np.abs(fresh)).any(), errors
    print(
        f"| {path.stem} | {count:,} | {1000 * warm:.1f}, {1000 * cold:.1f} ms | "
        f"{two['seconds']:.1f} s | {peer * count / two['seconds']:.0f}× | "
        f"{peer * count / one['seconds']:.0f}× | "
        f"{wntr_loop(path, folder, sample[:WNTR_SAMPLE]) * count / two['seconds']:,.0f}× | "
        f"{np.mean([engine != 'fast' for *_, engine in two['rows']]):.2%} | "
        f"{np.nanmax(errors):.0e} | {two['gigabytes']:.1f} GB |",
        flush=True,
    )


def cut_sets(name: str, is_screened: bool):
    con, started = with_rates(connected(str(public(name)))), time.perf_counter()
    query = "from aquarel_cut_sets(screen_pairs := ?) where other_link_id is not null"
    found = con.execute(query, [is_screened]).df()
    print(
        f"{name}: {found.pairs_solved[0]:,} pairs solved and {found.pairs_screened_out[0]:,} "
        f"screened out; {len(found):,} cut sets of order 2; {time.perf_counter() - started:.0f} s",
        flush=True,
    )
    return found.assign(harm=found.probability * found.node_count)


def pairs() -> None:
    screened, whole = cut_sets("CTown", True), cut_sets("CTown", False)
    keys = ["link_id", "other_link_id", "needs_empty_tanks"]
    whole["is_found"] = whole.set_index(keys).index.isin(screened.set_index(keys).index)
    for is_drained, part in whole.groupby("needs_empty_tanks"):
        print(
            f"recall, {'once tanks are empty' if is_drained else 'at once'}: "
            f"{part.is_found.mean():.2%} of {len(part):,} sets, "
            f"{np.average(part.is_found, weights=part.harm):.2%} of their node-time"
        )
    print(f"{measured(__file__, '--pairs', 'Net6')}")


def main(names: list[str], folder: Path) -> None:
    (folder / "synthetic grid.inp").write_text(grid(70, 1))
    print(machine())
    print(
        "| network | closures | EPANET warm, cold | ours | ratio | on one core | to wntr "
        "| fell back | largest error | memory |\n" + "|---" * 10 + "|"
    )
    for name in names or ["Net6", "BWSN2", "Vitens_benchmark", folder / "synthetic grid.inp"]:
        compare(Path(name) if Path(name).suffix else public(name), folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    match sys.argv[1:]:
        case ["--ours", path, threads]:
            ours(path, threads)
        case ["--pairs", name]:
            started = time.perf_counter()
            found = cut_sets(name, True)
            report(started, solved=int(found.pairs_solved[0]), cut_sets=len(found))
        case ["pairs"]:
            pairs()
        case names:
            with tempfile.TemporaryDirectory() as scratch:
                main(names, Path(scratch))
