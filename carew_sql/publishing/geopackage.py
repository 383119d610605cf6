"""A GeoPackage: the pipes as a layer with their main results, and the other tables beside it."""

import sqlite3
import tempfile
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
import shapely

from carew_sql.publishing.mart import DICTIONARY, Mart

JOINED = {
    "pipe_forecasts": (
        "risk_rank, expected_failures, failure_rate_per_km_year, failure_probability, reasons"
    ),
    "pipe_risks": "supply_risk_rank, hci, unsupplied_m3_per_year",
    "programme": "year as programme_year, method as programme_method, cost as programme_cost",
}
OWN_NAMES = {"FID": "carew_fid", "GEOMETRY_NAME": "carew_shape"}  # which no mapped column has


def may_replace(path: Path) -> bool:
    if not path.exists():
        return True
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as file:
            return bool(
                file.execute("select 1 from sqlite_master where name = ?", [DICTIONARY]).fetchall()
            )
    except sqlite3.Error:
        return False


def write(mart: Mart, path: Path) -> None:
    joins = "".join(
        f" left join (select pipe_id, {columns} from mart.{name}) as {name} using (pipe_id)"
        for name, columns in JOINED.items()
        if name in mart.names
    )
    pipes = mart.connection.sql(f"from (from mart.pipes {joins} order by pipe_id)").to_arrow_table()
    [(crs,)] = mart.connection.sql("select crs from mart.overview").fetchall()
    # GDAL's path must be plain, so the file is made elsewhere.
    with tempfile.TemporaryDirectory(prefix="carew-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plain = Path(folder) / "mart.gpkg"
        options = {"layer_options": OWN_NAMES, "dataset_options": {"VERSION": "1.2"}}
        pipes, shape = _with_shapes(pipes)
        pyogrio.write_arrow(pipes, plain, "pipes", crs=crs if shape else None, **shape, **options)
        for name in mart.names:
            if name != "pipes":
                pyogrio.write_arrow(
                    mart.table(name), plain, name, append=True, layer_options=OWN_NAMES
                )
        path.write_bytes(plain.read_bytes())


def _with_shapes(pipes: pa.Table) -> tuple[pa.Table, dict[str, Any]]:
    """Their lines, or else their points, and what to tell the writer of those."""
    shapes, kind = shapely.from_wkt(pipes["geometry_wkt"].to_numpy()), "MultiLineString"
    if shapely.is_missing(shapes).all():
        x, y = (pipes[axis].to_numpy() for axis in "xy")
        is_placed, kind = np.isfinite(x + y), "Point"
        shapes[is_placed] = shapely.points(x[is_placed], y[is_placed])
    elif (shapely.get_dimensions(shapes) == 1).any():
        is_single = shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING
        shapes[is_single] = shapely.multilinestrings(shapes[is_single, None])
    else:
        kind = "Unknown"
    pipes = pipes.drop_columns(["geometry_wkt"])
    if shapely.is_missing(shapes).all():
        return pipes, {}
    name = OWN_NAMES["GEOMETRY_NAME"]
    pipes = pipes.append_column(name, pa.array(shapely.to_wkb(shapes), pa.binary()))
    return pipes, {"geometry_name": name, "geometry_type": kind}
