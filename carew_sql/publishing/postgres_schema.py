"""Publishes the mart to a schema of PostgreSQL.

Tables are emptied and filled again in one transaction, never dropped. Their grants and the views on
them therefore stay, and a reader sees the old rows until all the new ones are there.
"""

from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError
from sqlglot import exp

from carew_sql.config.sections import Target
from carew_sql.engine.database import quoted
from carew_sql.engine.postgres import postgres
from carew_sql.engine.sql_files import mart_tables
from carew_sql.publishing.mart import DICTIONARY, Mart, rows_of

MARK = "Published by carew-sql."
LONGEST_NAME = 63
TYPES = {
    pa.int64(): "bigint",
    pa.float64(): "double precision",
    pa.date32(): "date",
    pa.bool_(): "boolean",
}
EXISTING = """
    select relname, relkind = 'r' and coalesce(obj_description(oid, 'pg_class'), '') like %s
    from pg_class where relnamespace = to_regnamespace(%s)"""
COLUMNS = """
    select attname, format_type(atttypid, atttypmod) from pg_attribute
    where attrelid = to_regclass(%s) and attnum > 0 and not attisdropped and attgenerated = ''"""
STRICT_KEYS = """
    select conname, conrelid::regclass::text from pg_constraint
    where confrelid = to_regclass(%s) and not (condeferrable and confdeltype = 'a')"""
HEIRS = "select inhrelid::regclass::text from pg_inherits where inhparent = to_regclass(%s)"
VIEWS = """
    select ev_class::regclass::text
    from pg_depend
    join pg_rewrite on pg_rewrite.oid = objid and classid = 'pg_rewrite'::regclass
    join pg_attribute on (attrelid, attnum) = (refobjid, refobjsubid)
    where refobjid = to_regclass(%s) and attname = %s"""


def publish_to_postgres(mart: Mart, target: Target) -> None:
    """Replace the rows of our tables in the target's schema, creating any that are missing."""
    schema = quoted(target.schema_name)
    with postgres(target.to, target.password_env) as connection:
        connection.execute("select pg_advisory_xact_lock(hashtext(%s))", [MARK + schema])
        connection.execute("set local lock_timeout = '5min'")
        if connection.execute("select to_regnamespace(%s)", [schema]).fetchone() == (None,):
            connection.execute(f"create schema {schema}")
        existing = dict(connection.execute(EXISTING, [f"%{MARK}", schema]).fetchall())
        if theirs := [name for name in mart.names if not existing.get(name, True)]:
            raise InputError(
                f"The schema {schema} already has {', '.join(theirs)}, which carew-sql did not "
                f'publish, or whose comment no longer ends in "{MARK}" Rename what is there, or '
                "publish to another schema."
            )
        # A table that the mart no longer has is emptied too, so that no stale result is left.
        ours = [name for name in (*mart_tables(), DICTIONARY) if existing.get(name)]
        for name in ours:
            _require_no_loss(connection, schema, name, DICTIONARY in ours)
        connection.execute("set constraints all deferred")
        for name in ours:
            connection.execute(f"delete from only {schema}.{quoted(name)}")
        for name in mart.names:
            _fill(connection, mart, name, f"{schema}.{quoted(name)}")


def _require_no_loss(connection: Any, schema: str, name: str, has_dictionary: bool) -> None:
    """Emptying the table must take nothing of the user's with it."""
    table = f"{schema}.{quoted(name)}"
    for key, owner in connection.execute(STRICT_KEYS, [table]):
        raise InputError(
            f"The foreign key {key} of {owner} refers to {table}, which is emptied and filled "
            "again. Drop it, or make it `on delete no action deferrable`."
        )
    if name == DICTIONARY or not has_dictionary:
        return
    listed = f"select column_name from {schema}.{DICTIONARY} where table_name = %s"
    published = {column for (column,) in connection.execute(listed, [name])}
    for column in dict(connection.execute(COLUMNS, [table]).fetchall()).keys() - published:
        filled = f"select from only {table} where {quoted(column)} is not null limit 1"
        if connection.execute(filled).rowcount:
            raise InputError(
                f"{table} has your column {column}, whose values would be lost. Keep them in a "
                "table of your own, and drop the column."
            )


def _fill(connection: Any, mart: Mart, name: str, table: str) -> None:
    fields = mart.table(name).schema
    connection.execute(f"create table if not exists {table} ()")
    present = dict(connection.execute(COLUMNS, [table]).fetchall())
    for field in fields:
        if len(field.name.encode()) > LONGEST_NAME:
            raise InputError(
                f"PostgreSQL takes no name as long as {field.name}. Map it to a shorter one."
            )
        column, kind = quoted(field.name), TYPES.get(field.type, "text")
        if field.name not in present:
            connection.execute(f"alter table {table} add column {column} {kind}")
        elif present[field.name] != kind:
            for (view,) in connection.execute(VIEWS, [table, field.name]):
                raise InputError(
                    f"{field.name} of {table} is now {kind}, and PostgreSQL cannot change that "
                    f"under the view {view}. Drop the view, publish, and create it again."
                )
            for (heir,) in connection.execute(HEIRS, [table]):
                raise InputError(
                    f"{field.name} of {table} is now {kind}, and the change would empty it in "
                    f"{heir}, which inherits it. Run: alter table {heir} no inherit {table}."
                )
            connection.execute(f"alter table {table} alter column {column} type {kind} using null")
    entries = [row for row in mart.dictionary.to_pylist() if row["table_name"] == name]
    comments = {f"table {table}": " ".join([*(row["table_comment"] for row in entries[:1]), MARK])}
    comments |= {
        f"column {table}.{quoted(row['column_name'])}": row["column_comment"] for row in entries
    }
    for subject, text in comments.items():
        connection.execute(f"comment on {subject} is {exp.Literal.string(text).sql('postgres')}")
    with connection.cursor().copy(
        f"copy {table} ({', '.join(map(quoted, fields.names))}) from stdin"
    ) as copy:
        for row in rows_of(mart.table(name)):
            copy.write_row(row)
