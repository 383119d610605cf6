"""Prepares the pipes' data for the report's map, risk matrix and table."""

from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from carew_udfs.arrays import Floats, Ints

MAP_UNITS = 30_000  # across the map
TABLE_ROWS = 2000
LIKELIHOOD = {0.5: "Lower half", 0.2: "Top 50 %", 0.05: "Top 20 %", 0.01: "Top 5 %", 0: "Top 1 %"}
CONSEQUENCE = {
    0: "Under 1 m³",
    1: "1 to 10 m³",
    10: "10 to 100 m³",
    100: "100 to 1,000 m³",
    1000: "Over 1,000 m³",
}


def _likelihood(pipes: pa.Table) -> Ints:
    """Classify each pipe's likelihood by the share of length that is ranked above it."""
    above = np.append(0, pipes["length_share"].to_numpy()[:-1])
    return np.asarray(np.sum(above[:, None] < np.array(list(LIKELIHOOD)[:-1]), axis=1))


def _consequence(consequences: pa.Table) -> Ints:
    """Classify each pipe's consequence by the water lost, with -1 where that is unknown."""
    water = consequences["m3"].to_numpy()
    return np.where(np.isnan(water), -1, np.digitize(water, list(CONSEQUENCE)[1:]))


def _shapes(pipes: pa.Table) -> tuple[Floats, Ints, Ints]:
    """The points, the part of each, and the pipe of each part. A pipe with no line is a point."""
    shapes = shapely.from_wkt(pipes["geometry_wkt"].to_numpy())
    x, y = (pipes[axis].to_numpy() for axis in "xy")
    is_point = shapely.is_missing(shapes) & np.isfinite(x + y) & ((x != 0) | (y != 0))
    shapes[is_point] = shapely.points(x[is_point], y[is_point])
    parts, pipe = shapely.get_parts(shapely.simplify(shapes, 0.5), return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    return points, part, pipe


def map_of(
    pipes: pa.Table, consequences: pa.Table | None, chosen: pa.Table | None
) -> dict[str, Any] | None:
    """Return the map's scaled coordinates and colour layers, or None if no pipe has a location."""
    points, part, pipe = _shapes(pipes)
    if not len(points):
        return None
    if (np.abs(np.median(points, axis=0)) <= [180, 90]).all():  # degrees
        points[:, 0] *= np.cos(np.radians(np.median(points[:, 1])))
    # A few stray pipes must not shrink the town to a dot.
    low, high = np.quantile(points, [0.002, 0.998], axis=0)
    scale = MAP_UNITS / (np.max(high - low) or 1)
    layers = {
        "Likelihood of failure": {
            "classes": _likelihood(pipes).tolist(),
            "labels": list(LIKELIHOOD.values()),
        }
    }
    if consequences is not None:
        layers["Water lost to customers"] = {
            "classes": _consequence(consequences).tolist(),
            "labels": list(CONSEQUENCE.values()),
        }
    if chosen is not None and chosen["year"].null_count < len(chosen):
        years = chosen["year"].fill_null(10_000).to_numpy()
        levels = np.unique(np.append(years, 10_000))[::-1]
        layers["Programme"] = {
            "classes": np.searchsorted(-levels, -years).tolist(),
            "labels": ["Not chosen", *map(str, levels[1:])],
        }
    return {
        "size": ((high - low) * scale).tolist(),
        "points": ((points - low) * scale).round().astype(np.int64).ravel().tolist(),
        "counts": np.bincount(part, minlength=len(pipe)).tolist(),
        "pipes": pipe.tolist(),
        "ids": pipes["pipe_id"].to_pylist(),
        "rates": pipes["rate"].to_numpy().round(3).tolist(),
        "layers": layers,
    }


def table_of(pipes: pa.Table, chosen: pa.Table | None) -> list[list[Any]]:
    """List the top-ranked pipes, and up to as many of the programme's.

    Each row has the rank, id, description, figures, reasons and planned work.
    """
    is_planned = np.zeros(0) if chosen is None else chosen["year"].is_valid().to_numpy()
    ranks = np.union1d(
        np.arange(min(TABLE_ROWS, len(pipes))), np.flatnonzero(is_planned)[:TABLE_ROWS]
    )
    works = [{}] * len(ranks) if chosen is None else chosen.take(ranks).to_pylist()
    rows = zip(ranks.tolist(), pipes.take(ranks).to_pylist(), works, strict=True)
    return [[rank + 1, *_cells(pipe), _joined(*work.values())] for rank, pipe, work in rows]


def _cells(pipe: dict[str, Any]) -> list[Any]:
    diameter = pipe["diameter_mm"] and f"{pipe['diameter_mm']:.0f} mm"
    return [
        pipe["pipe_id"],
        _joined(pipe["material"], diameter, pipe["laid"]),
        f"{pipe['length_m']:,.0f}",
        pipe["past_failure_count"],
        f"{min(100 * pipe['failure_probability'], 99):.0f} %",
        pipe["reasons"],
    ]


def _joined(*facts: Any) -> str:
    return ", ".join(str(fact) for fact in facts if fact)


def risk_matrix(pipes: pa.Table, consequences: pa.Table | None) -> dict[str, Any] | None:
    """Sum the kilometres of pipe by class of likelihood, highest first, and of consequence."""
    if consequences is None:
        return None
    km, columns = np.zeros((len(LIKELIHOOD), len(CONSEQUENCE) + 1)), _consequence(consequences)
    np.add.at(km, (_likelihood(pipes), columns), pipes["length_m"].to_numpy() / 1000)
    rows = list(zip(LIKELIHOOD.values(), km[:, :-1].tolist(), strict=True))
    return {
        "columns": list(CONSEQUENCE.values()),
        "rows": rows[::-1],
        "unknown_km": km[:, -1].sum(),
    }
