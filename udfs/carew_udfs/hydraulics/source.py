"""A hydraulic model as plain values, which can be stored or sent to another machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from epanet import toolkit as en

from carew_udfs.hydraulics.project import EpanetProject, opened


@dataclass(frozen=True)
class Source:
    """The text of an input file, and changes to it by the id of a node or a pipe."""

    name: str
    text: str
    demand_factors: dict[str, float] = field(default_factory=dict)
    roughness: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def project(self) -> Iterator[EpanetProject]:
        """Open the model in EPANET, with the demand factors and roughnesses applied."""
        with opened(self.text, self.name) as project:
            handle = project.handle
            if self.demand_factors:
                for node, name in enumerate(project.ids(en.getnodeid, en.NODECOUNT), 1):
                    factor = self.demand_factors.get(name)
                    for kind in range(1, en.getnumdemands(handle, node) + 1):
                        base = en.getbasedemand(handle, node, kind)
                        if factor is not None and base > 0:  # a negative one is a source
                            en.setbasedemand(handle, node, kind, base * factor)
            if self.roughness:
                unit = project.roughness_unit
                for link, name in enumerate(project.ids(en.getlinkid, en.LINKCOUNT), 1):
                    if name in self.roughness:
                        en.setlinkvalue(handle, link, en.ROUGHNESS, self.roughness[name] / unit)
            yield project
