"""Writes the database of the current format that every later release must open.

python tests/released/freeze_database.py    once for each format; it overwrites none
"""

import lzma
import tempfile

from interface import HERE, refreshed_town

import carew_sql
from carew_sql.engine.format_versions import FORMAT_VERSION
from carew_sql.failures.declarations.fits import MODEL_FITS

with tempfile.TemporaryDirectory() as folder:
    database = refreshed_town(folder)
    with carew_sql.connect(database) as con:
        con.execute("create schema own; create view own.top as from mart.pipe_forecasts limit 3")
        for name in MODEL_FITS:
            con.execute(f"create table own.{name} as from fit_{name}()")
            con.execute(f"create table own.{name}_forecast as from forecast('own.{name}')")
        con.execute("create table own.later as from adjust_network(demand_factor := 9)")
        con.execute("create table own.later_nodes as from snapshot_nodes('own.later')")
    with lzma.open(HERE / f"format_{FORMAT_VERSION}.duckdb.xz", "xb") as file:
        file.write(database.read_bytes())
