"""An EPANET project, opened from the text of an input file and held in memory."""

import ctypes
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Floats
from carew_udfs.hydraulics.reading.handover import Handover
from carew_udfs.hydraulics.reading.rejections import rejection

FOOT = 0.3048
# EPANET's name for each flow unit, by its code, and the litres a second in one of it.
FLOW_UNITS = (
    ("CFS", 28.316847),
    ("GPM", 0.0630902),
    ("MGD", 43.812636),
    ("IMGD", 52.616782),
    ("AFD", 14.276410),
    ("LPS", 1.0),
    ("LPM", 1 / 60),
    ("MLD", 1e6 / 86_400),
    ("CMH", 1 / 3.6),
    ("CMD", 1 / 86.4),
    ("CMS", 1000.0),
)
WARNING_FILTERS = Lock()  # they are global, and threads would restore each other's


@dataclass(frozen=True)
class EpanetProject:
    """An open EPANET project, which works in the file's own units.

    The properties `lps`, `metres`, `millimetres` and `pressure_metres` are the factors that convert
    the file's flows, lengths, diameters and pressures to those units.
    """

    handle: Any
    originals: dict[str, str]  # of the ids that EPANET knows by an alias

    @property
    def lps(self) -> float:
        return FLOW_UNITS[int(en.getflowunits(self.handle))][1]

    @property
    def is_metric(self) -> bool:
        return bool(en.getflowunits(self.handle) >= en.LPS)

    @property
    def metres(self) -> float:
        return 1.0 if self.is_metric else FOOT

    @property
    def millimetres(self) -> float:
        """The millimetres in one of the file's units of diameter."""
        return 1.0 if self.is_metric else 25.4

    @property
    def formula(self) -> int:
        return int(en.getoption(self.handle, en.HEADLOSSFORM))

    @property
    def roughness_unit(self) -> float:
        """Darcy-Weisbach's is in mm or in thousandths of a foot; the others have no unit."""
        return self.metres if self.formula == en.DW else 1.0

    @property
    def pressure_metres(self) -> float:
        psi = 0.4333 / FOOT * en.getoption(self.handle, en.SP_GRAVITY)
        per_metre = {
            en.PSI: psi,
            en.KPA: 6.895 * psi,
            en.BAR: 0.068948 * psi,
            en.METERS: 1,
            en.FEET: 1 / FOOT,
        }
        return float(1 / per_metre[int(en.getoption(self.handle, en.PRESS_UNITS))])

    def set_options(self, options: Iterable[int], values: Iterable[float]) -> None:
        for option, value in zip(options, values, strict=True):
            en.setoption(self.handle, option, value)

    def set_demand(self, minimum_m: float, required_m: float, is_fixed: bool = False) -> None:
        """Choose demand-driven analysis if `is_fixed`, and otherwise pressure-driven analysis.

        The pressures are given in metres, since EPANET wants them 0.1 apart even in bar.
        """
        handle, units = self.handle, en.getoption(self.handle, en.PRESS_UNITS)
        en.setoption(handle, en.PRESS_UNITS, en.METERS)
        en.setdemandmodel(handle, en.DDA if is_fixed else en.PDA, minimum_m, required_m, 0.5)
        en.setoption(handle, en.PRESS_UNITS, units)
        en.setoption(handle, en.EMITBACKFLOW, 0)  # or an emitter in suction would feed the network

    @contextmanager
    def restructuring(self) -> Iterator[None]:
        """Close the solver within this context, as EPANET requires for changes of topology."""
        en.closeH(self.handle)
        try:
            yield
        finally:
            en.openH(self.handle)

    def add_junction(self, elevation: float) -> int:
        """Add a junction, and return its index from 1. Tanks' and reservoirs' indices move up."""
        node = int(en.addnode(self.handle, f"~carew{self.count(en.NODECOUNT)}", en.JUNCTION))
        en.setnodevalue(self.handle, node, en.ELEVATION, elevation)
        return node

    def add_wide_link(self, kind: int, start: int, end: int) -> int:
        """Add a link with negligible head loss, and return its index from 1.

        It is first added between temporary nodes, because EPANET takes the ends by id and the
        wrapper cannot pass every id back.
        """
        handle, name = self.handle, f"~carew{self.count(en.LINKCOUNT)}"
        ends = [self.add_junction(0), self.add_junction(0)]
        link = int(en.addlink(handle, name, kind, *(en.getnodeid(handle, end) for end in ends)))
        en.setlinknodes(handle, link, *(n + 2 * (n >= ends[0]) for n in (start, end)))
        for node in reversed(ends):
            en.deletenode(handle, node, en.CONDITIONAL)
        en.setlinkvalue(handle, link, en.DIAMETER, 1500 / self.millimetres)
        if kind == en.PIPE:
            en.setlinkvalue(handle, link, en.LENGTH, 1)
        return link

    def move_end(self, link: int, old: int, new: int) -> None:
        ends = en.getlinknodes(self.handle, link)
        en.setlinknodes(self.handle, link, *(new if end == old else end for end in ends))

    def count(self, kind: int) -> int:
        return int(en.getcount(self.handle, kind))

    def ids(self, read: Callable[[Any, int], str], kind: int) -> list[str]:
        found = (read(self.handle, index + 1) for index in range(self.count(kind)))
        return [self.originals.get(name, name) for name in found]

    def nodes(self, code: int) -> Floats:
        return self._values(en.getnodevalues, code, self.count(en.NODECOUNT))

    def links(self, code: int) -> Floats:
        return self._values(en.getlinkvalues, code, self.count(en.LINKCOUNT))

    def _values(self, read: Callable[..., None], code: int, size: int) -> Floats:
        buffer = en.doubleArray(size)
        read(self.handle, code, buffer)
        return np.array((ctypes.c_double * size).from_address(int(buffer.cast())), np.float64)

    def solve(self) -> int:
        """Solve at the current time, and return it in seconds. Callers judge convergence."""
        with WARNING_FILTERS, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return int(en.runH(self.handle))

    def singular_node(self) -> str | None:
        """After a solve that raised: the junction at which the equations have no solution. EPANET
        names it only in its report, so the solve is repeated with messages on."""
        en.setreport(self.handle, "MESSAGES YES")
        with suppress(Exception):  # the toolkit raises nothing more specific
            self.solve()
        en.setreport(self.handle, "MESSAGES NO")
        with tempfile.TemporaryDirectory(prefix="carew-") as folder:
            report = Path(folder) / "network.rpt"
            en.copyreport(self.handle, str(report))
            found = re.search("ill-conditioned at node (.*)", report.read_text("utf-8", "replace"))
        return self.originals.get(found[1], found[1]) if found else None


@contextmanager
def opened(text: str, name: str) -> Iterator[EpanetProject]:
    """Open the text of an input file as an EPANET project, in a temporary folder of its own."""
    handover = Handover.of(text)
    with tempfile.TemporaryDirectory(prefix="carew-") as folder:
        source, report = Path(folder) / "network.inp", Path(folder) / "network.rpt"
        source.write_bytes(handover.content)
        handle = en.createproject()
        try:
            try:
                en.open(handle, str(source), str(report), "")
                en.openH(handle)
                en.closeH(handle)
            except Exception as error:  # the toolkit raises nothing more specific
                en.close(handle)
                found = report.read_text("utf-8", "replace") if report.exists() else ""
                raise rejection(name, text, handover.originals, f"{found}\n{error}\n") from None
            en.setstatusreport(handle, en.NO_REPORT)
            en.setreport(handle, "MESSAGES NO")
            en.setqualtype(handle, en.NONE, "", "", "")  # a traced node could not be renumbered
            yield EpanetProject(handle, handover.originals)
        finally:
            en.deleteproject(handle)
