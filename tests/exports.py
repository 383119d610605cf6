"""A synthetic town as a utility would export it, with the truth at hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import shapely

from carew_sql.config.reading import config_of
from carew_sql.loading.cleaning import load_and_clean

UTM = "EPSG:32633"
STREETS = ["Mill Rd", "Oak St", "Station Ave", "King St E", "King St W", "St. Mary's Cres"]


def town(seed=0, count=150, failure_count=240):
    """Mains of 80 m, 25 to a street, and their failures from 2006 to 2020, most on iron."""
    random, numbers = np.random.default_rng(seed), np.arange(count)
    street, block = np.divmod(numbers, 25)
    east, north = 400_000.0 + 200 * block, 5_700_000.0 + 400 * street
    mains = pd.DataFrame(
        {
            "ASSET": [f"M{n:03}" for n in numbers],
            "INSTALLED": random.integers(1925, 2000, count),
            "LENGTH_M": 80.0,
            "DIAMETER": random.choice([100, 150, 200, 300], count),
            "MATERIAL": random.choice(["CI", "DI", "PVC"], count),
            "STREET": np.array(STREETS)[street % len(STREETS)],
            "FROM_NO": 100 * block + 1,
            "TO_NO": 100 * block + 99,
        }
    )
    lines = shapely.linestrings(np.stack([[east, north], [east + 80, north]]).transpose(2, 0, 1))
    weights = mains.MATERIAL.map({"CI": 9, "DI": 2, "PVC": 1}).to_numpy()
    failed = random.choice(count, failure_count, p=weights / weights.sum())
    days = np.sort(random.choice(15 * 365, failure_count, replace=False))
    breaks = pd.DataFrame(
        {
            "ASSET": mains.ASSET.to_numpy()[failed],
            "BREAK_DATE": (np.datetime64("2006-01-01") + days).astype(str),
            "X": east[failed] + random.uniform(5, 75, failure_count),
            "Y": north[failed] + 1,
        }
    )
    return mains.assign(WKT=shapely.to_wkt(lines)), breaks


def reprojected(shapes, crs):
    transformer = pyproj.Transformer.from_crs(UTM, crs, always_xy=True)
    return shapely.transform(shapes, lambda at: np.column_stack(transformer.transform(*at.T)))


def in_degrees(mains, breaks):
    lon, lat = shapely.get_coordinates(reprojected(shapely.points(breaks.X, breaks.Y), 4326)).T
    lines = reprojected(shapely.from_wkt(mains.WKT.to_numpy()), 4326)
    return (
        mains.assign(WKT=shapely.to_wkt(lines, rounding_precision=8)),
        breaks.drop(columns=["X", "Y"]).assign(LON=lon, LAT=lat),
    )


PIPE_COLUMNS = {
    "pipe_id": "ASSET",
    "installed_on": "INSTALLED",
    "length_m": "LENGTH_M",
    "diameter_mm": "DIAMETER",
    "material": "MATERIAL",
}
FAILURE_COLUMNS = {"pipe_id": "ASSET", "failed_on": "BREAK_DATE"}


def settings(folder, mains, breaks, pipes=None, failures=None, **sections):
    """Writes the frames that are given. The keys given are added; a column of None is unmapped."""
    for name, frame, own, usual in (
        ("pipes", mains, pipes or {}, PIPE_COLUMNS),
        ("failures", breaks, failures or {}, FAILURE_COLUMNS),
    ):
        if frame is not None:
            frame.to_csv(folder / f"{name}.csv", index=False)
        columns = {k: v for k, v in (usual | own.get("columns", {})).items() if v}
        sections[name] = {"source": f"{name}.csv"} | own | {"columns": columns}
    return sections


def loaded(folder, *arguments, **keys):
    return load_and_clean(
        config_of(settings(folder, *arguments, **keys), folder), folder
    ).connection


def configured(folder, *arguments, **keys):
    """The path of a carew.toml, with a quick model unless another is given."""
    quick = {"forecast": {"model": "poisson", "compare": []}}
    sections = quick | settings(folder, *arguments, **keys)
    path = Path(folder) / "carew.toml"
    path.write_text("\n".join(f"{key} = {_toml(own)}" for key, own in sections.items()), "utf-8")
    return path


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return f"'''{value}'''" if isinstance(value, str) else str(value).lower()


def remarks(con):
    return dict(
        con.sql("select reason, detail from data_issues where source_row is null").fetchall()
    )


def matches(con):
    """Each failure's pipe and day, as the frame of breaks has them."""
    return sorted(con.sql("select pipe_id, failed_on::varchar from failures").fetchall())


def truth(breaks):
    return sorted(zip(breaks.ASSET, breaks.BREAK_DATE, strict=True))
