"""Evaluates the `where` of a source, which is one SQL expression over its own columns."""

import re

import duckdb
import pyarrow as pa
import sqlglot
from carew_udfs.errors import InputError, suggestion
from sqlglot import exp
from sqlglot.errors import SqlglotError

from carew_sql.config.sections import Source
from carew_sql.engine.database import scratch_database
from carew_sql.loading.files.coded_domains import code_number
from carew_sql.loading.files.raw_table import RawTable, folded
from carew_sql.loading.values.cells import Cells, trimmed
from carew_sql.loading.values.dates import YEAR_FIRST, look_like_dates, read_dates
from carew_sql.loading.values.numbers import look_like_numbers, read_numbers

COMPARISONS = (exp.EQ, exp.NEQ, exp.GT, exp.GTE, exp.LT, exp.LTE, exp.Between, exp.In)


def selected_rows(raw: RawTable, source: Source, section: str) -> pa.Array:
    """Evaluate `where` for each row. The result is null where a value that it needs is blank."""
    if source.where is None:
        return pa.repeat(True, len(raw.table))
    place = f"where under [{section}]"
    condition = _one_expression(source.where, place)
    names = raw.table.column_names
    typed = {"source_row": raw.table["source_row"].combine_chunks()}
    for column in list(condition.find_all(exp.Column)):
        name = next((name for name in names if name.lower() == column.name.lower()), None)
        if name is None:
            raise InputError(
                f'{place}: {raw.name} has no column "{column.name}". '
                f"{suggestion(column.name, names)} A text goes in single quotes."
            )
        text = trimmed(_codes_or_meanings(raw, name, column), blanks=("",))
        cells = Cells.of(raw, name, section, text)
        typed[alias := f"value_{len(typed)}"] = _typed(column, cells, source)
        column.replace(exp.column(alias))
    query = exp.select(exp.cast(exp.paren(condition), "boolean")).from_("source")
    with scratch_database() as connection:
        connection.register("source", pa.table(typed))
        try:
            result = connection.sql(query.order_by("source_row").sql("duckdb")).to_arrow_table()
        except duckdb.Error as error:
            raise InputError(
                f"{place} fails on {raw.name}: {str(error).splitlines()[0]} "
                "A column is text there, unless it is compared with a number or a date."
            ) from None
    return result.column(0).combine_chunks()


def _codes_or_meanings(raw: RawTable, name: str, column: exp.Column) -> pa.Array:
    """Use a coded column's meanings if it is compared with non-numeric text, else its codes."""
    comparison = column.find_ancestor(exp.Predicate) or column
    texts = [own.name for own in comparison.find_all(exp.Literal) if own.is_string]
    if folded(name) in raw.meanings and any(code_number(text) is None for text in texts):
        return raw.meanings[folded(name)]
    return raw.table[name].cast(pa.string())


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


def _typed(column: exp.Column, cells: Cells, source: Source) -> pa.Array:
    """Parse a column that is compared with a number or a date as one, like a mapped column."""
    parent = column.parent
    beside = list(parent.iter_expressions()) if isinstance(parent, COMPARISONS) else []
    is_ordered = isinstance(parent, (exp.GT, exp.GTE, exp.LT, exp.LTE, exp.Between))
    is_with_columns = is_ordered and all(isinstance(other, exp.Column) for other in beside)
    if is_with_columns and look_like_dates(cells):
        return read_dates(cells, source, (1, 1))
    if any(other.is_number for other in beside) or (is_with_columns and look_like_numbers(cells)):
        numbers = read_numbers(cells, source.decimal, None)
        for text in cells.text.filter(numbers.is_null()).drop_null().unique()[:1000].to_pylist():
            if re.search(r"\d", text):
                raise InputError(
                    f"{cells.place}, row {cells.row_of(text)}: where compares it with a number, "
                    f'and "{text}" is not a bare one. Compare it with texts, or correct it.'
                )
        return numbers
    if isinstance(parent, exp.Year | exp.Month | exp.Extract) or any(map(_is_date, beside)):
        return read_dates(cells, source, (1, 1))
    return cells.text


def _is_date(value: exp.Expr) -> bool:
    literal = value.this if isinstance(value, exp.Cast) else value
    return isinstance(value, exp.CurrentDate) or bool(YEAR_FIRST.fullmatch(literal.name))
