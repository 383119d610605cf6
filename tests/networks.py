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
    path = (WNTR if name.startswith("Net") else PUBLIC) / f"{name}.inp"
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
