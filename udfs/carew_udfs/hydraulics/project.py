"""An EPANET project, opened from the text of an input file and held in memory."""

import ctypes
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Floats
from carew_udfs.errors import InputError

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
SHOWN_ERRORS = 3


@dataclass(frozen=True)
class Project:
    """EPANET works in the file's own units. The factors here convert at the edge."""

    handle: Any
    encoding: str

    @property
    def lps(self) -> float:
        return FLOW_UNITS[int(en.getflowunits(self.handle))][1]

    @property
    def is_metric(self) -> bool:
        return bool(en.getflowunits(self.handle) >= en.LPS)

    @property
    def metres(self) -> float:
        return 1.0 if self.is_metric else FOOT

    def count(self, kind: int) -> int:
        return int(en.getcount(self.handle, kind))

    def ids(self, read: Callable[[Any, int], str], kind: int) -> list[str]:
        found = (read(self.handle, index + 1) for index in range(self.count(kind)))
        return [name.encode("utf-8", "surrogateescape").decode(self.encoding) for name in found]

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
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return int(en.runH(self.handle))


@contextmanager
def opened(text: str, name: str) -> Iterator[Project]:
    """Each project has a scratch folder of its own."""
    # An id may be 31 bytes long, so accented letters are kept to one byte where they can be.
    encoding = "cp1252" if text == text.encode("cp1252", "replace").decode("cp1252") else "utf-8"
    with tempfile.TemporaryDirectory(prefix="carew-") as folder:
        source, report = Path(folder) / "network.inp", Path(folder) / "network.rpt"
        source.write_bytes(text.encode(encoding))
        handle = en.createproject()
        try:
            try:
                en.open(handle, str(source), str(report), "")
                en.openH(handle)
                en.closeH(handle)
            except Exception as error:  # the toolkit raises nothing more specific
                en.close(handle)
                found = report.read_text(encoding, "replace") if report.exists() else ""
                raise _rejection(name, text, found, str(error)) from None
            en.setstatusreport(handle, en.NO_REPORT)
            en.setreport(handle, "MESSAGES NO")
            yield Project(handle, encoding)
        finally:
            en.deleteproject(handle)


def _rejection(name: str, text: str, report: str, error: str) -> InputError:
    """EPANET's report quotes each bad line, which is enough to find its number."""
    lines = [" ".join(line.split()) for line in text.splitlines()]
    problems = []
    for found in re.finditer(r"Error (\d+): *(.*?)(?: in (\[\w+\]) section)?:? *\n(.*)", report):
        code, cause, section, quoted = found.groups()
        quoted = " ".join(quoted.split())
        start = next(
            (n for n, line in enumerate(lines) if line.upper().startswith(section or "")), 0
        )
        if section and quoted in lines[start:]:
            problems.append(f'line {lines.index(quoted, start) + 1}, "{quoted:.100}": {cause}')
        elif code != "200":
            problems.append(cause)
    more = f"; and {len(problems) - SHOWN_ERRORS} more" if len(problems) > SHOWN_ERRORS else ""
    return InputError(
        f"EPANET 2.3 rejects {name}: {'; '.join(problems[:SHOWN_ERRORS]) or error}{more}. "
        "Correct the file, or save it again from the program that made it."
    )
