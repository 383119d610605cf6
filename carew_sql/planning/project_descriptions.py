"""What people call a project, why it was chosen, and its line on a map."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import shapely
from carew_udfs.arrays import MISSING, Floats, Ints

from carew_sql.planning.adjacency import Layout
from carew_sql.planning.criteria import Criteria

MOST_STREETS = 3


@dataclass(frozen=True)
class Describer:
    """Its methods take the numbers of one project's pipes."""

    criteria: Criteria
    layout: Layout | None
    past_failures: Floats | None  # by pipe

    @cached_property
    def _pipes(self) -> dict[str, Any]:
        assets = self.criteria.assets
        streets = np.array(
            [name if name != MISSING else "" for name in assets.streets.levels], object
        )
        rates = np.zeros(len(assets))
        rates[self.criteria.pipe] = self.criteria["failures_per_year"]
        laid = assets.inventory.pipes["installed_on"].to_numpy().astype("datetime64[Y]")
        columns = {name: assets.filled[name].to_numpy() for name in ("length_m", "material")}
        return columns | {"street": streets[assets.streets.codes], "failures": rates, "laid": laid}

    @cached_property
    def _pipes_at(self) -> Any:
        assert self.layout is not None
        return self.layout.junctions.at.T.tocsr()

    @cached_property
    def _mean_rate(self) -> float:
        forecast = np.unique(self.criteria.pipe)
        return float(self._pipes["failures"].sum() / self._pipes["length_m"][forecast].sum())

    def _by_length(self, column: str, pipes: Ints) -> list[str]:
        """The column's values on these pipes, that of the most length first."""
        totals: dict[str, float] = defaultdict(float)
        for name, length in zip(
            self._pipes[column][pipes], self._pipes["length_m"][pipes], strict=True
        ):
            totals[name] += length
        return [name for name in sorted(totals, key=lambda name: -totals[name]) if name]

    def name(self, pipes: Ints) -> str:
        """Such as "Mill Rd, from Oak St to Elm St, with Oak St"."""
        if not (streets := self._by_length("street", pipes)):
            longest = self.criteria.assets.inventory.pipe_ids[
                pipes[self._pipes["length_m"][pipes].argmax()]
            ]
            return f"Main {longest}" + f" and {len(pipes) - 1} more" * (len(pipes) > 1)
        ends = self._cross_streets(pipes[self._pipes["street"][pipes] == streets[0]], streets[0])
        parts = [
            streets[0],
            *(
                [f"from {ends[0]} to {ends[1]}"]
                if len(ends) == 2
                else [f"at {end}" for end in ends]
            ),
        ]
        if others := streets[1:MOST_STREETS]:
            more = len(streets) - MOST_STREETS
            parts.append("with " + " and ".join(others + [f"{more} more"] * (more > 0)))
        return ", ".join(parts)

    def _cross_streets(self, pipes: Ints, street: str) -> list[str]:
        """The two other streets that meet these pipes farthest apart."""
        if self.layout is None:
            return []
        junctions, at = self.layout.junctions, self._pipes_at
        starts, met = junctions.at.indptr, []
        own = Counter(
            j for p in pipes for j in junctions.at.indices[starts[p] : starts[p + 1]].tolist()
        )
        for junction in sorted(own, key=lambda junction: own[junction]):  # its ends come first
            names = self._pipes["street"][at.indices[at.indptr[junction] : at.indptr[junction + 1]]]
            met += [
                (name, junctions.places[junction]) for name in sorted(set(names) - {street, ""})[:1]
            ]
        pairs = [(one, other) for one, other in combinations(met, 2) if one[0] != other[0]]
        if not pairs:
            return [name for name, _ in met[:1]]
        farthest = max(pairs, key=lambda pair: np.nan_to_num(np.hypot(*(pair[0][1] - pair[1][1]))))
        return [name for name, _ in farthest]

    def reasons(self, pipes: Ints) -> list[str]:
        failures, length_m = (self._pipes[name][pipes].sum() for name in ("failures", "length_m"))
        times = failures / length_m / (self._mean_rate or 1)
        found = [f"{failures:.2f} failures a year expected, {times:.1f} times the network's rate"]
        if self.past_failures is not None and (count := int(self.past_failures[pipes].sum())):
            found.append(f"{count} past failure{'s' * (count > 1)}")
        materials = self._by_length("material", pipes)
        main = pipes[self._pipes["material"][pipes] == materials[0]]
        laid = self._pipes["laid"][main[self._pipes["length_m"][main].argmax()]]
        if materials[0] != MISSING:
            mostly = "mostly " * (len(materials) > 1)
            found.append(f"{mostly}{materials[0]}" + f" of about {laid}" * (not np.isnat(laid)))
        return found

    def geometry_wkt(self, pipes: Ints) -> str | None:
        if self.layout is None:
            return None
        lines = {line.wkb: line for line in self.layout.lines[pipes] if line is not None}
        parts = shapely.get_parts(list(lines.values()))
        return str(shapely.to_wkt(shapely.multilinestrings(parts), 7)) if len(parts) else None
