"""The mart in a schema of PostgreSQL.

Tables are emptied and filled again in one transaction, never dropped. Their grants and the views on
them therefore stay, and a reader sees the old rows until all the new ones are there.
"""

from typing import Any

import pyarrow as pa
from carew_udfs.errors import InputError
from sqlglot import exp

from carew_sql.config import Target
from carew_sql.database import quoted
from carew_sql.postgres import postgres
from carew_sql.publishing.mart import Mart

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
COLUMNS = (
    "select attname, format_type(atttypid, atttypmod) from pg_attribute "
    "where attrelid = to_regclass(%s) and attnum > 0 and not attisdropped"
)


def publish_to_postgres(mart: Mart, target: Target) -> None:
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
                "publish. Rename what is there, or publish to another schema."
            )
        for name, is_ours in existing.items():
            if is_ours:  # also one that the mart no longer has, so that no stale result is left
                connection.execute(f"delete from {schema}.{quoted(name)}")
        for name in mart.names:
            _fill(connection, mart, name, f"{schema}.{quoted(name)}")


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
        for row in mart.rows(name):
            copy.write_row(row)
