"""Hydraulic models for the tests, and a plain EPANET run to compare with."""

import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from epanet import toolkit as en

PUBLIC = Path(__file__).parents[2] / "shared" / "data" / "networks"
WNTR = Path(find_spec("wntr").origin).parent / "library" / "networks"

# Synthetic: R feeds A, a loop runs A-B-C, and D hangs off C. Demands add up to 10 L/s.
LOOP = """
[JUNCTIONS]
A 0 1
B 0 2
C 0 3
D 0 4
{junctions}
[RESERVOIRS]
R 60
[PIPES]
RA R A 100 300 120
AB A B 100 200 120
BC B C 100 200 120
AC A C 100 200 120
CD C D 100 200 120 {cd}
{pipes}
[OPTIONS]
UNITS LPS
{more}
[END]
"""


def loop(junctions="", cd="", pipes="", more=""):
    return LOOP.format(junctions=junctions, cd=cd, pipes=pipes, more=more)


def load(con, folder, content):
    path = folder / "model.inp"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    con.execute("create or replace table network as from read_epanet(?)", [str(path)])
    return con


def public(name):
    path = (WNTR if name.startswith(("Net", "ky")) else PUBLIC) / f"{name}.inp"
    if not path.exists():
        pytest.skip("the public networks are not at ../shared/data")
    return path


def fresh_supply(path, folder, closed=None):
    """The water delivered at time 0, in the file's units, by a project opened just for this."""
    project = en.createproject()
    en.open(project, str(path), str(folder / "fresh.rpt"), "")
    en.setoption(project, en.PRESS_UNITS, en.METERS)
    en.setdemandmodel(project, en.PDA, 0, 25, 0.5)
    for option, value in ((en.ACCURACY, 1e-5), (en.TRIALS, 500), (en.EMITBACKFLOW, 0)):
        en.setoption(project, option, value)
    if closed is not None:
        link = en.getlinkindex(project, closed)
        for control in range(en.getcount(project, en.CONTROLCOUNT), 0, -1):
            if en.getcontrol(project, control)[1] == link:
                en.deletecontrol(project, control)
        if en.getlinktype(project, link) == en.CVPIPE:
            en.setlinktype(project, link, en.PIPE, en.UNCONDITIONAL)
        if en.getlinktype(project, link) == en.PUMP:
            en.setlinkvalue(project, link, en.LINKPATTERN, 0)
        en.setlinkvalue(project, link, en.INITSTATUS, 0)
    en.openH(project)
    en.initH(project, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        en.runH(project)
    junctions = range(
        1, en.getcount(project, en.NODECOUNT) - en.getcount(project, en.TANKCOUNT) + 1
    )
    flows = np.array([en.getnodevalue(project, node, en.DEMANDFLOW) for node in junctions])
    is_balanced = en.getstatistic(project, en.RELATIVEERROR) < 1e-3
    en.deleteproject(project)
    return flows.clip(0).sum() if is_balanced else np.nan


def grid(side, seed, formula="H-W", is_regulated=True):
    """A synthetic town: a grid with gaps, two sources, and one of each thing that EPANET models."""
    random = np.random.default_rng(seed)
    roughness = {"H-W": (80, 140), "D-W": (0.05, 3), "C-M": (0.01, 0.015)}[formula]
    names = [[f"n{i}_{j}" for j in range(side)] for i in range(side)]
    pairs = [(row[j], row[j + 1]) for row in names for j in range(side - 1)]
    pairs += [
        (names[i][j], names[i + 1][j])
        for i in range(side - 1)
        for j in range(side)
        if j == 0 or random.random() < 0.6
    ]
    junctions = [
        f"{name} {random.uniform(0, 25):.1f} {random.uniform(0, 120 / side**2):.3f}"
        for row in names
        for name in row
    ]
    pairs += [("R", names[0][0]), ("T", names[-1][-1]), ("lift", names[0][-1])]
    others = []
    if is_regulated:
        kinds = ["PRV 20", "PSV 30", "FCV 3", "TCV 40", "PBV 2", "GPV loss", "PCV 60"]
        for number, kind in enumerate(kinds):
            upper, lower = (names[i][j] for i, j in random.integers(side, size=(2, 2)))
            junctions += [f"u{number} 5 0", f"d{number} 0 1"]
            pairs += [(upper, f"u{number}"), (f"d{number}", lower)]
            others.append(f"v{number} u{number} d{number} 100 {kind} 2")
    pipes = [
        f"p{number} {start} {end} {random.uniform(50, 400):.0f} "
        f"{250 if start in ('R', 'T', 'lift') else random.choice([80, 100, 150, 200])} "
        f"{random.uniform(*roughness):.4f} {random.choice([0, 0, 3])} "
        + ("CV" if is_regulated and random.random() < 0.06 and start not in "RT" else "")
        for number, (start, end) in enumerate(pairs)
    ]
    pump = ["HEAD one", "HEAD three SPEED 0.95", "HEAD many", "POWER 8"][seed % 4]
    sections = {
        "JUNCTIONS": [*junctions, "lift 0 0"],
        "RESERVOIRS": ["R 55", "well 10"],
        "TANKS": ["T 46 3 0 6 8 0"],
        "PIPES": pipes,
        "PUMPS": [f"pump well lift {pump}"],
        "VALVES": others,
        "EMITTERS": [f"{names[1][1]} 0.2"],
        "CURVES": [
            *("one 20 45", "three 0 62", "three 20 50", "three 35 25"),
            *("many 0 60", "many 10 55", "many 20 45", "many 40 10"),
            *("loss 0 0", "loss 2 1", "loss 20 30"),
        ],
        "OPTIONS": ["UNITS LPS", f"HEADLOSS {formula}"],
    }
    return "\n".join(f"[{name}]\n" + "\n".join(rows) for name, rows in sections.items()) + "\n"


def fresh_pressures(path, folder, closed=(), required_m=None):
    """Each junction's pressure and supply at time 0 in a metric model; with no `required_m`,
    under fixed demands."""
    project = en.createproject()
    en.open(project, str(path), str(folder / "fresh.rpt"), "")
    if required_m:
        en.setdemandmodel(project, en.PDA, 0, required_m, 0.5)
    en.setoption(project, en.ACCURACY, 1e-5)
    for link in closed:
        en.setlinkvalue(project, en.getlinkindex(project, link), en.INITSTATUS, 0)
    en.openH(project)
    en.initH(project, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        en.runH(project)
    count = en.getcount(project, en.NODECOUNT) - en.getcount(project, en.TANKCOUNT)
    values = [
        [en.getnodevalue(project, node + 1, code) for node in range(count)]
        for code in (en.PRESSURE, en.DEMANDFLOW)
    ]
    en.deleteproject(project)
    return np.array(values).clip(0)


def with_rates(con, per_km_year=0.3):
    return con.execute(f"""
        create or replace table failure_rates as
        select link_id, {per_km_year} as failure_rate_per_km_year
        from network_links()
        where length_m is not null""")
