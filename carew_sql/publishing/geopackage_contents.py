"""Lists what a GeoPackage holds, and keeps a user's additions while our tables are replaced."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from carew_udfs.errors import InputError

from carew_sql.engine.database import quoted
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
TITLES = "select identifier, description, table_name from gpkg_contents"
KEYS = """
    select owner.name, "table" from sqlite_master as owner, pragma_foreign_key_list(owner.name)
    where owner.type = 'table' and owner.sql not like 'create virtual%'"""
ATTACHED = "select name, tbl_name, sql from sqlite_master where type in ('index', 'trigger')"


def contents(path: Path) -> tuple[dict[str, list[str]], Listing]:
    """Return the file's tables and views, and the columns that its dictionary lists.

    Only the tables that the dictionary lists come with their columns. Both results are empty if the
    file is no GeoPackage of ours.
    """
    try:
        address = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
        with closing(sqlite3.connect(address, uri=True)) as file:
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
def additions_kept(path: Path, ours: Collection[str], dropped: set[str]) -> Iterator[None]:
    """Restore the user's indexes, triggers and metadata after the block replaces our tables.

    `path` is a copy of the file. The tables in `dropped` are no longer in the mart, and are deleted
    first.
    """
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.execute("pragma journal_mode = delete")
        for owner, table in file.execute(KEYS).fetchall():
            if table.lower() in ours:
                raise InputError(
                    f"The GeoPackage's table {owner} has a foreign key to {table}, whose rows are "
                    "replaced, and so it is unchanged. Drop the key, and join on pipe_id."
                )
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
        titles = file.execute(TITLES).fetchall()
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
        retitle = "update gpkg_contents set identifier = ?, description = ? where table_name = ?"
        file.executemany(retitle, titles)
        present = {name for name, *_ in file.execute(ATTACHED)}
        for name, _, statement in attached:
            if statement and name not in present and not name.startswith(("rtree_", "gpkg_")):
                file.execute(statement)
        file.commit()
        file.execute("vacuum")
