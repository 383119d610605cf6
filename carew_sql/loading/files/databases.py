"""Reads a table or a view of another DuckDB file, or of PostgreSQL."""

import io
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.csv
from carew_udfs.errors import InputError

from carew_sql.config.sections import File
from carew_sql.engine.database import quoted
from carew_sql.engine.postgres import postgres
from carew_sql.loading.files.raw_table import RawTable, best_of, folded, from_arrow

POSTGRES_NUMBERS = (700, 701, 1700)  # real, double precision and numeric
# A role's own settings must not change how a value is written.
POSTGRES_SETTINGS = "set datestyle = 'ISO'; set extra_float_digits = 3; set bytea_output = 'hex'"


def _name(table: str) -> str:
    return ".".join(map(quoted, table.split(".", 1)))


def read(path: Path, section: str, source: File, wanted: Collection[str]) -> RawTable:
    """Read the named table of a DuckDB file, or else the one with most of the `wanted` columns."""
    settings = "set TimeZone = 'UTC'; set enable_external_access = false"
    try:
        with duckdb.connect() as connection:
            connection.execute(
                f"attach '{str(path).replace(chr(39), 2 * chr(39))}' as other (read_only, "
                "type duckdb)"
            )
            connection.execute(f"use other; {settings}")
            scores = connection.execute(
                """select if(table_schema = 'main', '', table_schema || '.') || table_name,
                    count_if(lower(column_name) in $names)
                from information_schema.columns where table_catalog = 'other' group by all
                    order by all""",
                {"names": ["", *map(folded, wanted)]},
            ).fetchall()
            asked = source.table and source.table.removeprefix("main.")
            relation = connection.sql(
                f"from {_name(best_of(path.name, 'table', section, asked, dict(scores)))}"
            )
            shapes = [
                (name, str(kind))
                for name, kind in zip(relation.columns, relation.types, strict=True)
                if str(kind).startswith("GEOMETRY")
            ]
            table = relation.to_arrow_table()
    except duckdb.Error as error:
        raise InputError(
            f"{path.name} cannot be read: {str(error).splitlines()[0]} Close any program that is "
            "writing to it."
        ) from None
    raw = from_arrow(path.name, table.drop_columns([name for name, _ in shapes]))
    for name, kind in shapes[:1]:
        crs = kind.removeprefix("GEOMETRY").strip("()'") or None
        raw = replace(raw, geometry=table[name].combine_chunks().cast(pa.large_binary()), crs=crs)
    return raw


def read_postgres(section: str, source: File) -> RawTable:
    """Read the named table or view of a PostgreSQL server, in a read-only transaction."""
    if source.table is None:
        raise InputError(
            f'[{section}] names a PostgreSQL server but no table. Add table = "schema.name".'
        )
    with postgres(source.source, source.password_env) as connection:
        connection.read_only = True
        connection.execute(POSTGRES_SETTINGS)
        columns = connection.execute(f"select * from {_name(source.table)} limit 0").description
        shapes = connection.execute(
            "select oid from pg_type where typname in ('geometry', 'geography')"
        ).fetchall()
        # A table has no order of its own, and the numbers of its rows must not change by chance.
        query = (
            f"copy (select * from {_name(source.table)} as t "
            "order by row(t.*)::text) to stdout (format csv, header)"
        )
        with connection.cursor().copy(query) as copy:
            rows = list(map(bytes, copy))
    table = pyarrow.csv.read_csv(
        io.BytesIO(b"".join(rows)),
        read_options=pyarrow.csv.ReadOptions(block_size=max(2 * max(map(len, rows)), 1 << 20)),
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types={c.name: pa.string() for c in columns}
        ),
    )
    raw = from_arrow(source.table, table)
    for column in columns:
        if column.type_code in POSTGRES_NUMBERS:
            raw.numbers[folded(column.name)] = pa.repeat(True, len(table))
        elif (column.type_code,) in shapes and raw.geometry is None:
            wkb = [bytes.fromhex(text) or None for text in table[column.name].to_pylist()]
            raw = replace(raw, geometry=pa.array(wkb, pa.large_binary()))
    return raw
