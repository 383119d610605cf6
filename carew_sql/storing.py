"""Writes a refresh's results into the user's database, all in one transaction."""

from collections.abc import Collection
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import duckdb
import pyarrow as pa
from carew_udfs.errors import InputError
from sqlglot import exp

from carew_sql.building import build_order, column_comments, description, files, query
from carew_sql.database import SCHEMAS, open_database, quoted

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Results:
    """Names include their schema."""

    tables: dict[str, pa.Table]
    views: list[str]
    inputs: pa.Table  # source, file, row_count, sha256


def kept_tables(path: Path, names: Collection[str]) -> dict[str, pa.Table]:
    """Those of these tables in `meta` that the last refresh left."""
    if not path.exists():
        return {}
    with open_database(path, read_only=False) as connection:
        ours = _objects_of_last_refresh(connection, path) & _existing(connection).keys()
        found = (name for name in names if f"meta.{name}" in ours)
        return {name: connection.sql(f"from meta.{name}").to_arrow_table() for name in found}


def _existing(connection: duckdb.DuckDBPyConnection) -> dict[str, str]:
    query = (
        "select lower(table_schema || '.' || table_name), table_type "
        "from information_schema.tables where table_catalog = current_database()"
    )
    return dict(connection.sql(query).fetchall())


def store(path: Path, results: Results) -> None:
    is_new = not path.exists()
    try:
        with open_database(path, read_only=False) as connection:
            connection.begin()
            _replace(connection, path, results)
            connection.commit()
    except BaseException:
        if is_new:
            path.unlink(missing_ok=True)
        raise


def _replace(connection: duckdb.DuckDBPyConnection, path: Path, results: Results) -> None:
    ours = _objects_of_last_refresh(connection, path)
    names = [*results.tables, *results.views]
    existing = _existing(connection)
    if theirs := sorted(existing.keys() & set(names) - ours):
        raise InputError(
            f"{path} already has {', '.join(theirs)}, which no refresh created and none will "
            "overwrite. Rename what is there, or set another database in the config."
        )
    for name in sorted(ours & existing.keys()):
        connection.execute(f"drop {'view' if existing[name] == 'VIEW' else 'table'} {_name(name)}")

    for schema in SCHEMAS:
        connection.execute(f"create schema if not exists {schema}")
    for name, table in results.tables.items():
        connection.register("_incoming", table)
        connection.execute(f"create table {_name(name)} as from _incoming")
        _comment(connection, "table", name)
    connection.unregister("_incoming")
    views = [name.removeprefix("main.") for name in results.views]
    for view in build_order(views, [name.removeprefix("main.") for name in results.tables]):
        connection.execute(f"create view {view} as {query(view)}")
        _comment(connection, "view", view)
    _record(connection, names, results.inputs)


def _name(name: str) -> str:
    return ".".join(map(quoted, name.split(".", 1)))


def _objects_of_last_refresh(connection: duckdb.DuckDBPyConnection, path: Path) -> set[str]:
    has_meta = connection.sql(
        "from information_schema.tables where table_catalog = current_database() "
        "and table_schema = 'meta' and table_name = 'format'"
    ).fetchall()
    if not has_meta:
        return set()
    [(found,)] = connection.sql("select max(format_version) from meta.format").fetchall()
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {found}, and this carew-sql writes {FORMAT_VERSION}. "
            "Upgrade carew-sql, or set another database in the config."
        )
    return {name for (name,) in connection.sql("select name from meta.objects").fetchall()}


def _comment(connection: duckdb.DuckDBPyConnection, kind: str, name: str) -> None:
    """The comments in an object's SQL file become its comments in the database."""
    name = name.removeprefix("main.")
    if name not in files():
        return
    comments = {f"{kind} {name}": description(name)}
    comments |= {f"column {name}.{column}": text for column, text in column_comments(name).items()}
    for target, text in comments.items():
        connection.execute(f"comment on {target} is {exp.Literal.string(text).sql('duckdb')}")


def _record(connection: duckdb.DuckDBPyConnection, names: list[str], inputs: pa.Table) -> None:
    connection.execute(f"""
        create table if not exists meta.format as select {FORMAT_VERSION}::bigint as format_version;
        create table if not exists meta.runs (
            run_id bigint, finished_at timestamp, version varchar
        );
        create table if not exists meta.run_inputs (
            run_id bigint, source varchar, file varchar, row_count bigint, sha256 varchar
        )""")
    connection.execute("create or replace table meta.objects as select unnest(?) as name", [names])
    [(run_id,)] = connection.sql("select coalesce(max(run_id), 0) + 1 from meta.runs").fetchall()
    connection.execute(
        "insert into meta.runs values (?, make_timestamp(epoch_us(now())), ?)",
        [run_id, version("carew-sql")],
    )
    connection.register("_inputs", inputs)
    connection.execute("insert into meta.run_inputs select ?, * from _inputs", [run_id])
