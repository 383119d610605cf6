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
from carew_udfs.errors import InputError

from carew_sql.publishing.mart import Mart, foreign_tables

JOINED = {
    "pipe_forecasts": (
        "risk_rank, expected_failures, failure_rate_per_km_year, failure_probability, reasons"
    ),
    "pipe_risks": "supply_risk_rank, hci, unsupplied_m3_per_year",
    "programme": "year as programme_year, method as programme_method, cost as programme_cost",
}
STYLES = "layer_styles"  # where QGIS saves them
OWN_NAMES = {"FID": "carew_fid", "GEOMETRY_NAME": "carew_shape"}  # which no mapped column has


def _layers(path: Path) -> set[str]:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as file:
            return {name for (name,) in file.execute("select table_name from gpkg_contents")}
    except sqlite3.Error:
        return set()


def foreign_content(path: Path) -> str | None:
    if any(path.with_name(f"{path.name}-{log}").exists() for log in ("wal", "journal")):
        # SQLite would apply the old file's log to the new file.
        raise InputError(f"{path} is open for editing, and is unchanged. Close it in the GIS.")
    return foreign_tables(_layers(path) - {STYLES}) if path.exists() else None


def keep_styles(old: Path, new: Path) -> None:
    if STYLES in _layers(old):
        with closing(sqlite3.connect(new)) as file:
            file.execute("attach ? as old", [str(old)])
            [(create,)] = file.execute("select sql from old.sqlite_master where name = ?", [STYLES])
            file.execute(create)
            file.execute(f"insert into {STYLES} select * from old.{STYLES}")
            contents = "select * from old.gpkg_contents where table_name = ?"
            file.execute(f"insert into gpkg_contents {contents}", [STYLES])
            file.commit()


def write(mart: Mart, path: Path) -> None:
    pipes = mart.connection.sql("from mart.pipes order by pipe_id").to_arrow_table()
    for name in (name for name in JOINED if name in mart.names):
        results = mart.connection.sql(
            f"select {JOINED[name]} from (select pipe_id from mart.pipes) "
            f"left join mart.{name} using (pipe_id) order by pipe_id"
        ).to_arrow_table()
        pipes = pipes.rename_columns(
            [f"{own}_mapped" if own in results.column_names else own for own in pipes.column_names]
        )
        for column in results.column_names:
            pipes = pipes.append_column(column, results[column])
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
