"""The `where` of a source: one SQL expression over its own columns."""

import duckdb
import pyarrow as pa
import sqlglot
from carew_udfs.errors import InputError, suggestion
from sqlglot import exp
from sqlglot.errors import SqlglotError

from carew_sql.database import scratch_database
from carew_sql.loading.csv_file import RawTable

COMPARISONS = (exp.EQ, exp.NEQ, exp.GT, exp.GTE, exp.LT, exp.LTE, exp.Between, exp.In)


def selected_rows(raw: RawTable, where: str | None, section: str) -> pa.Array:
    """True, false, or null where a value that the expression needs is blank."""
    if where is None:
        return pa.repeat(True, len(raw.table))
    place = f"where under [{section}]"
    condition = _one_expression(where, place)
    names = raw.table.column_names
    for column in list(condition.find_all(exp.Column)):
        if column.name.lower() not in {name.lower() for name in names}:
            raise InputError(
                f'{place}: {raw.path.name} has no column "{column.name}". '
                f"{suggestion(column.name, names)} A text goes in single quotes."
            )
        column.replace(_as_value(column))
    query = exp.select(exp.cast(exp.paren(condition), "boolean")).from_("source")
    with scratch_database() as connection:
        connection.register("source", raw.table)
        try:
            result = connection.sql(query.order_by("source_row").sql("duckdb")).to_arrow_table()
        except duckdb.Error as error:
            raise InputError(
                f"{place} fails on {raw.path.name}: {str(error).splitlines()[0]} "
                "Columns are text there; use try_cast to compare one as another type."
            ) from None
    return result.column(0).combine_chunks()


def _one_expression(where: str, place: str) -> exp.Expr:
    example = "Write one condition on the file's columns, such as STATUS <> 'CANCELLED'."
    try:
        parsed = sqlglot.parse(where, dialect="duckdb")
    except SqlglotError:
        raise InputError(f"{place} is not valid SQL: {where}. {example}") from None
    condition = parsed[0] if len(parsed) == 1 else None
    if not isinstance(condition, exp.Condition) or condition.find(exp.Query, exp.Table):
        raise InputError(f"{place} must be one expression, with no query in it. {example}")
    return exp.paren(condition)


def _as_value(column: exp.Column) -> exp.Expr:
    """A column is trimmed text, null where empty; beside a number, it is a number."""
    if column.name.lower() == "source_row":
        return column.copy()
    text = exp.func("nullif", exp.Trim(this=column.copy()), exp.Literal.string(""))
    parent = column.parent
    if isinstance(parent, COMPARISONS) and any(e.is_number for e in parent.iter_expressions()):
        return exp.TryCast(this=text, to=exp.DataType.build("double"))
    return text
