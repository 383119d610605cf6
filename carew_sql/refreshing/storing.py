"""Writes a refresh's results into a database, beside whatever the user has there."""

from dataclasses import dataclass
from pathlib import Path

import duckdb
import pyarrow as pa
from carew_udfs.errors import InputError
from duckdb import DuckDBPyConnection
from sqlglot import exp

from carew_sql.engine.database import SCHEMAS, quoted
from carew_sql.engine.format_versions import FORMAT_VERSION, migrate
from carew_sql.engine.sql_files import build_order, column_comments, description, files, query
from carew_sql.refreshing import runs

OURS = "Made by carew refresh, and replaced by the next."
MAPPED = "A column that the config maps."
OBJECTS = """
    select lower(schema_name || '.' || table_name) as name, 'table' as kind, comment
    from duckdb_tables() where database_name = current_database()
    union all
    select lower(schema_name || '.' || view_name), 'view', comment
    from duckdb_views() where database_name = current_database()"""
INDEXES = """
    select index_name, sql from duckdb_indexes()
    where database_name = current_database() and schema_name || '.' || table_name in $names"""
DICTIONARY = """
    select
        table_name, tables.comment as table_comment,
        column_name, data_type, columns.comment as column_comment
    from duckdb_columns() as columns
    join duckdb_tables() as tables using (database_name, schema_name, table_name)
    where database_name = current_database() and schema_name = 'mart'
        and 'mart.' || table_name in $names
    order by table_name, column_index"""


@dataclass(frozen=True)
class Results:
    """The tables and views that a refresh stores. Their names include the schema."""

    tables: dict[str, pa.Table]
    views: list[str]


def our_objects(connection: DuckDBPyConnection) -> dict[str, str]:
    """Map the name of each object that the last refresh made to "table" or "view".

    One that has lost its comment was recreated by someone else, and is left out.
    """
    existing = connection.sql(OBJECTS).fetchall()
    if not {"meta.objects", "meta.format"} <= {name for name, *_ in existing}:
        return {}
    made = {name for (name,) in connection.sql("select name from meta.objects").fetchall()}
    return {name: kind for name, kind, comment in existing if name in made and comment is not None}


def store(
    connection: DuckDBPyConnection, path: Path, results: Results, done: list[runs.Run]
) -> None:
    """Replace the last refresh's tables and views with the results, and record the runs `done`.

    The user's indexes on those tables are recreated. An object of the user's with the name of a
    result is an error.
    """
    migrate(connection, path)
    ours = our_objects(connection)
    existing = {name for name, *_ in connection.sql(OBJECTS).fetchall()}
    lasting = [f"meta.{name}" for name in ("format", "objects", *runs.SCHEMAS)]
    names = [*results.tables, *results.views, "meta.dictionary"]
    if theirs := sorted(
        existing & {*names, *(() if "meta.format" in existing else lasting)} - ours.keys()
    ):
        raise InputError(
            f"{path} already has {', '.join(theirs)}, which no refresh created and none will "
            "overwrite. Rename what is there, or set another database in the config."
        )
    indexes = connection.execute(INDEXES, {"names": list(ours)}).fetchall()
    for name, kind in ours.items():
        connection.execute(f"drop {kind} {_name(name)}")

    for schema in SCHEMAS:
        connection.execute(f"create schema if not exists {schema}")
    for name, table in results.tables.items():
        connection.register("_incoming", table)
        connection.execute(f"create table {_name(name)} as from _incoming")
        _comment(connection, "table", name, table.column_names)
    for name, statement in indexes:
        try:
            connection.execute(statement)
        except (duckdb.BinderException, duckdb.CatalogException, duckdb.ConstraintException):
            raise InputError(f"Your index {name} does not fit the new results. Drop it.") from None
    views = [name.removeprefix("main.") for name in results.views]
    for view in build_order(views, [name.removeprefix("main.") for name in results.tables]):
        connection.execute(f"create view {view} as {query(view)}")
        _comment(connection, "view", view, [])
    connection.execute(f"create table meta.dictionary as {DICTIONARY}", {"names": names})
    _comment(connection, "table", "meta.dictionary", [])

    connection.execute(
        f"create table if not exists meta.format as select {FORMAT_VERSION}::bigint "
        "as format_version"
    )
    connection.execute("create or replace table meta.objects as select unnest(?) as name", [names])
    for table, columns in runs.SCHEMAS.items():
        connection.execute(f"create table if not exists meta.{table} ({columns})")
    for run in done:
        run.record(connection)


def _name(name: str) -> str:
    return ".".join(map(quoted, name.split(".", 1)))


def _comment(connection: DuckDBPyConnection, kind: str, name: str, columns: list[str]) -> None:
    """The comments in an object's SQL file become its comments in the database."""
    own = name.removeprefix("main.")
    by_column = dict.fromkeys(columns if name.startswith("mart.") else (), MAPPED)
    by_column |= column_comments(own) if own in files() else {}
    comments = {f"{kind} {_name(name)}": description(own) if own in files() else OURS}
    comments |= {
        f"column {_name(name)}.{quoted(column)}": text
        for column, text in by_column.items()
        if column in columns
    }
    for target, text in comments.items():
        connection.execute(f"comment on {target} is {exp.Literal.string(text).sql('duckdb')}")
