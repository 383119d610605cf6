"""Publishes a GeoPackage: the pipes as a layer with their main results, and the other tables."""

import shutil
import sqlite3
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
import shapely
from carew_udfs.errors import InputError
from pyogrio import errors

from carew_sql.engine.locks import temporary_folder
from carew_sql.loading.files.gis_layers import is_plain_path
from carew_sql.publishing.geopackage_contents import additions_kept, contents
from carew_sql.publishing.mart import Mart
from carew_sql.publishing.ownership import foreign_tables

JOINED = {  # the results that the layer has: each one's name there, and in its table
    "pipe_forecasts": {
        name: name
        for name in (
            *("risk_rank", "expected_failures", "failure_rate_per_km_year"),
            *("failure_probability", "reasons"),
        )
    },
    "pipe_risks": {name: name for name in ("supply_risk_rank", "hci", "unsupplied_m3_per_year")},
    "programme": {f"programme_{name}": name for name in ("year", "method", "cost")},
}
OWN_NAMES = {"FID": "carew_fid", "GEOMETRY_NAME": "carew_shape"}  # which no mapped column has
MISSING_OR_LINES = (-1, shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)
GDAL_ERRORS = (errors.DataSourceError, errors.DataLayerError)


def foreign_content(mart: Mart, path: Path) -> str | None:
    """Describe the user's content that publishing would destroy, or return None.

    Other layers, tables and views are kept, and so do not count.
    """
    if any(path.with_name(f"{path.name}-{log}").exists() for log in ("wal", "journal")):
        # SQLite would apply the old file's log to the new file.
        raise InputError(f"{path} is open for editing, and is unchanged. Close it in the GIS.")
    tables, listing = contents(path)
    if not listing:
        return "something"
    results = {name for columns in JOINED.values() for name in columns}
    added = {"pipes": results | {f"{name}_mapped" for name in results}}
    ours = {
        name: columns | {*OWN_NAMES.values(), *added.get(name, ())}
        for name, columns in listing.items()
    }
    return foreign_tables({n: own for n, own in tables.items() if n in (*mart.names, *ours)}, ours)


def write(mart: Mart, path: Path, old: Path) -> None:
    """Write the mart to `path`, starting from a copy of `old` so that all else in it stays."""
    with ExitStack() as held:
        plain = path if is_plain_path(path) else held.enter_context(temporary_folder()) / path.name
        try:
            with ExitStack() as kept:
                if listing := contents(old)[1]:
                    shutil.copyfile(old, plain)
                    dropped = listing.keys() - set(mart.names)
                    kept.enter_context(additions_kept(plain, listing, dropped))
                _write_layers(mart, plain)
        except (sqlite3.IntegrityError, sqlite3.OperationalError, *GDAL_ERRORS) as error:
            if isinstance(error, sqlite3.IntegrityError) or str(error).startswith("no such column"):
                raise InputError(
                    f"{old} has an index of yours that does not fit the new results ({error}), "
                    "and is unchanged. Drop the index."
                ) from None
            raise OSError(str(error).rpartition("failed: ")[2][:200]) from None
        if plain != path:
            shutil.copyfile(plain, path)


def _write_layers(mart: Mart, path: Path) -> None:
    [crs] = mart.table("overview")["crs"].to_pylist()
    pipes, shape = _with_shapes(_with_results(mart))
    tables = {name: pipes if name == "pipes" else mart.table(name) for name in mart.names}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in sorted(tables, key=lambda name: name != "pipes"):  # a GIS offers the first
            options = shape | {"crs": crs} if name == "pipes" and shape else {}
            if not path.exists():
                options["dataset_options"] = {"VERSION": "1.2"}
            pyogrio.write_arrow(tables[name], path, name, layer_options=OWN_NAMES, **options)
    # Rows that find no room are not always reported.
    for name, table in tables.items():
        if pyogrio.read_info(path, name)["features"] != len(table):
            raise OSError(f"not all the rows of {name} were stored")


def _with_results(mart: Mart) -> pa.Table:
    pipes = mart.query("from mart.pipes order by pipe_id asc")
    for name in (name for name in JOINED if name in mart.names):
        columns = ", ".join(f"{own} as {alias}" for alias, own in JOINED[name].items())
        results = mart.query(
            f"select {columns} from (select pipe_id from mart.pipes) "
            f"left join mart.{name} using (pipe_id) order by pipe_id asc"
        )
        pipes = pipes.rename_columns(
            [f"{own}_mapped" if own in results.column_names else own for own in pipes.column_names]
        )
        for column in results.column_names:
            pipes = pipes.append_column(column, results[column])
    return pipes


def _with_shapes(pipes: pa.Table) -> tuple[pa.Table, dict[str, Any]]:
    """Add the pipes' lines, or else their points, as WKB, and return the writer's options too."""
    shapes, kind = shapely.from_wkt(pipes["geometry_wkt"].to_numpy()), "MultiLineString"
    if shapely.is_missing(shapes).all():
        x, y = (pipes[axis].to_numpy() for axis in "xy")
        is_placed, kind = np.isfinite(x + y), "Point"
        shapes[is_placed] = shapely.points(x[is_placed], y[is_placed])
    elif np.isin(shapely.get_type_id(shapes), MISSING_OR_LINES).all():
        is_single = shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING
        shapes[is_single] = shapely.multilinestrings(shapes[is_single, None])
    else:  # a layer may hold only the kind of shape that it declares
        kind = "Unknown"
    pipes = pipes.drop_columns(["geometry_wkt"])
    if shapely.is_missing(shapes).all():
        return pipes, {}
    name = OWN_NAMES["GEOMETRY_NAME"]
    pipes = pipes.append_column(name, pa.array(shapely.to_wkb(shapes), pa.binary()))
    return pipes, {"geometry_name": name, "geometry_type": kind}
