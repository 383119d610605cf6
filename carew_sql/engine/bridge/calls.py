"""One call across the bridge: from Arrow to a handler's arguments, and from its result to Arrow."""

from collections.abc import Mapping
from functools import partial
from importlib import import_module
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError, OutsideError
from carew_udfs.interrupts import stop_if_interrupted

from carew_sql.engine.argument_checks import checked, without_effect
from carew_sql.engine.bridge.connections import warn
from carew_sql.engine.bridge.interrupts import INTERRUPTED, OUTSIDE, interruptibly
from carew_sql.engine.call import Call, Result
from carew_sql.engine.context import Context
from carew_sql.engine.declarations import Function
from carew_sql.engine.plain_arrow import plain
from carew_sql.engine.user_tables import unread_columns

ARROW_TYPES = {
    "bigint": pa.int64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "double": pa.float64(),
    "varchar": pa.string(),
    "bigint[]": pa.list_(pa.int64()),
    "double[]": pa.list_(pa.float64()),
}


def answer_calls(function: Function, caller: dict[str, Any], calls: pa.ChunkedArray) -> pa.Array:
    """One answer per call. There are several when a query joins to the macro laterally."""
    row_type = pa.struct({name: ARROW_TYPES[own.sql_type] for name, own in function.result.items()})
    each = [call for chunk in calls.chunks for call in plain(chunk)]
    context = Context(
        caller["threads"], caller["memory_limit"], partial(warn, caller["connection"])
    )

    def answers() -> list[pa.StructArray]:
        return [_answer(function, packed, context, row_type) for packed in each]

    try:
        return pa.concat_arrays(interruptibly(answers, context, caller["connection"]))
    except KeyboardInterrupt:
        return pa.concat_arrays([_packed(pa.array([], row_type), INTERRUPTED)] * len(each))


def _answer(
    function: Function, packed: pa.Scalar, context: Context, row_type: pa.StructType
) -> pa.StructArray:
    stop_if_interrupted()
    try:
        call = _checked_call(function, packed, context)
        return _packed(_with_warnings(_rows(_run(call), row_type), call), None)
    except InputError as mistake:
        error = str(mistake)
    except OutsideError as fault:
        error = f"{OUTSIDE}{fault}"
    except (MemoryError, duckdb.OutOfMemoryException):
        error = (
            f"{OUTSIDE}{function.name} ran out of memory. Ask for fewer years, draws or pipes at a "
            "time, or raise the connection's memory_limit."
        )
    return _packed(pa.array([], row_type), error)


def _packed(rows: pa.Array, error: str | None) -> pa.StructArray:
    listed = pa.ListArray.from_arrays([0, len(rows)], rows)
    return pa.StructArray.from_arrays([pa.array([error], pa.string()), listed], ["error", "rows"])


def _checked_call(function: Function, packed: pa.Scalar, context: Context) -> Call:
    call = Call(function, {}, context)
    for position, argument in enumerate(function.arguments):
        value, columns = packed[position], argument.kind.columns
        if argument.reaches == "files":
            call.values[argument.name] = checked(argument, value["path"].as_py())
            call.values["contents"] = value["contents"].as_py()
            continue
        given = call.values[argument.name] = checked(
            argument, _table(value) if columns else value.as_py()
        )
        if columns and columns.is_small and given is not None:
            role = f"The {argument.name} table"
            for message in unread_columns(role, given.column_names, columns):
                call.warn(message)
    call.warnings.extend(without_effect(function.arguments, call.values))
    return call


def _run(call: Call) -> Result:
    function = call.function
    assert function.module is not None
    handler = getattr(import_module(function.module), function.handler or function.name)
    result: Result = handler(call)
    return result


def _with_warnings(rows: pa.StructArray, call: Call) -> pa.StructArray:
    if not call.warnings:
        return rows
    if "notes" not in call.function.result or not len(rows):
        for message in call.warnings:
            call.context.warn(message)
        return rows
    columns = dict(zip(call.function.result, rows.flatten(), strict=True))
    added = "\n".join(call.warnings)
    columns["notes"] = pc.binary_join_element_wise(columns["notes"], added, "\n").fill_null(added)
    return pa.StructArray.from_arrays(list(columns.values()), fields=list(rows.type))


def _table(value: pa.ListScalar) -> pa.Table | None:
    rows = value.values if value.is_valid else pa.array([], value.type.value_type)
    table = pa.Table.from_struct_array(rows)
    return None if table.column_names == ["_nothing"] else table


def _rows(result: Result, row_type: pa.StructType) -> pa.StructArray:
    if not isinstance(result, Mapping):
        result = {field.name: [row[field.name] for row in result] for field in row_type}
    size = max((len(v) for v in result.values() if _is_column(v)), default=1)
    arrays = []
    for field in row_type:
        values = result[field.name]
        if isinstance(values, pa.ChunkedArray):
            array = values.combine_chunks()
        elif _is_column(values):
            array = pa.array(values, from_pandas=True)  # NaN becomes NULL
        else:
            array = pa.repeat(pa.scalar(values, field.type), size)
        arrays.append(array.cast(field.type))
    return pa.StructArray.from_arrays(arrays, fields=list(row_type))


def _is_column(values: Any) -> bool:
    return isinstance(values, list | np.ndarray | pa.Array | pa.ChunkedArray)
