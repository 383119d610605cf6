"""What a GeoPackage holds besides the mart's rows, and keeping that while they are replaced."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from carew_sql.database import quoted
from carew_sql.publishing.mart import DICTIONARY
from carew_sql.publishing.ownership import Listing, listing_of

# GDAL deletes a replaced layer's rows from these. They hold what a user has said about the layer:
# its metadata, the aliases and domains of its columns, and its relations.
DESCRIPTIONS = (
    "gpkg_metadata",
    "gpkg_metadata_reference",
    "gpkg_data_columns",
    "gpkgext_relations",
)
REGISTERS = ("gpkg_contents", "gpkg_ogr_contents", "gpkg_geometry_columns", "gpkg_extensions")
TABLES = "select name, sql from sqlite_master where type in ('table', 'view')"
ATTACHED = "select name, tbl_name, sql from sqlite_master where type in ('index', 'trigger')"


def contents(path: Path) -> tuple[dict[str, list[str]], Listing]:
    """The columns of each table and view, and those that its dictionary lists. Both are empty if
    it is no GeoPackage of ours."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as file:
            file.row_factory = sqlite3.Row
            listing = listing_of(map(dict, file.execute(f"select * from {DICTIONARY}")))
            names = file.execute(TABLES)
            return {
                name.lower(): _columns(file, name) if name in listing else []
                for name, _ in names.fetchall()
            }, listing
    except sqlite3.Error:
        return {}, {}


def _columns(file: sqlite3.Connection, table: str) -> list[str]:
    return [name for (name,) in file.execute("select name from pragma_table_info(?)", [table])]


@contextmanager
def additions_kept(path: Path, dropped: set[str]) -> Iterator[None]:
    """Around the replacement of our tables in a copy of the file: what the user had attached to
    them is attached again. The tables `dropped` are ours of an earlier mart."""
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.execute("pragma journal_mode = delete")
        for name in dropped:
            file.execute(f"drop table if exists {quoted(name)}")
            for table in (*REGISTERS, *DESCRIPTIONS):
                if "table_name" in _columns(file, table):
                    file.execute(f"delete from {table} where table_name = ?", [name])
        attached = file.execute(ATTACHED).fetchall()
        described = {
            table: file.execute(f"select * from {table}").fetchall()
            for table in DESCRIPTIONS
            if _columns(file, table)
        }
        definitions = dict(file.execute(TABLES))
    yield
    with closing(sqlite3.connect(path)) as file:
        # pyogrio starts a new file, with no word, where GDAL cannot open the old one.
        for name in definitions.keys() - dict(file.execute(TABLES)).keys():
            if not name.startswith(("rtree_", "gpkg")):
                raise OSError(f"GDAL would not keep its table {name}")
        for table, rows in described.items():
            if not (columns := _columns(file, table)):
                file.execute(definitions[table])
                columns = _columns(file, table)
            present = set(file.execute(f"select * from {table}"))
            insert = f"insert or ignore into {table} values ({', '.join('?' * len(columns))})"
            file.executemany(insert, [row for row in rows if row not in present])
        present = {name for name, *_ in file.execute(ATTACHED)}
        for name, _, statement in attached:
            if statement and name not in present and not name.startswith(("rtree_", "gpkg_")):
                file.execute(statement)
        file.commit()
        file.execute("vacuum")
