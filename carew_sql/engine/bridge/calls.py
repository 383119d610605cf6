"""One call across the bridge: from Arrow to a handler's arguments, and from its result to Arrow."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa
from carew_udfs.errors import InputError, OutsideError
from carew_udfs.interrupts import stop_if_interrupted
from pydantic import ConfigDict, ValidationError, validate_call

from carew_sql.engine.argument_checks import argument_error
from carew_sql.engine.bridge.interrupts import INTERRUPTED, OUTSIDE, interruptibly
from carew_sql.engine.plain_arrow import plain
from carew_sql.engine.results import HANDLER_MODULES, Result

ARROW_TYPES = {
    "bigint": pa.int64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "double": pa.float64(),
    "varchar": pa.string(),
    "bigint[]": pa.list_(pa.int64()),
    "double[]": pa.list_(pa.float64()),
}


def answer_calls(name: str, returns: str, calls: pa.ChunkedArray, caller: int) -> pa.Array:
    """One answer per call. There are several when a query joins to the macro laterally."""
    columns = (column.split() for column in returns.split(","))
    row_type = pa.struct([(column, ARROW_TYPES[kind]) for column, kind in columns])
    each = [call for chunk in calls.chunks for call in plain(chunk)]
    try:
        answers = interruptibly(lambda: [_answer(name, call, row_type) for call in each], caller)
    except KeyboardInterrupt:
        answers = [_packed(pa.array([], row_type), INTERRUPTED)] * len(each)
    return pa.concat_arrays(answers)


def _answer(name: str, call: pa.StructScalar, row_type: pa.StructType) -> pa.StructArray:
    stop_if_interrupted()
    try:
        return _packed(_rows(_run(name, call), row_type), None)
    except InputError as mistake:
        error = str(mistake)
    except OutsideError as fault:
        error = f"{OUTSIDE}{fault}"
    except MemoryError:
        error = (
            f"{OUTSIDE}{name} ran out of memory. Ask for fewer years, draws or pipes at a time, or "
            "use a machine with more."
        )
    return _packed(pa.array([], row_type), error)


def _packed(rows: pa.Array, error: str | None) -> pa.StructArray:
    listed = pa.ListArray.from_arrays([0, len(rows)], rows)
    return pa.StructArray.from_arrays([pa.array([error], pa.string()), listed], ["error", "rows"])


def _run(name: str, call: pa.StructScalar) -> Result:
    modules = (import_module(f"carew_sql.{module}") for module in HANDLER_MODULES)
    handler = next(getattr(module, name) for module in modules if name in module.__all__)
    # A null argument is left out, so that the handler's default applies.
    arguments = {
        key: _value(call[key]) for key in call if _is_table(call[key]) or call[key].is_valid
    }
    checked = validate_call(config=ConfigDict(arbitrary_types_allowed=True))(handler)
    try:
        result: Result = checked(**arguments)
    except ValidationError as error:
        raise argument_error(error) from None
    return result


def _is_table(value: pa.Scalar) -> bool:
    return bool(pa.types.is_list(value.type) and pa.types.is_struct(value.type.value_type))


def _value(value: pa.Scalar) -> Any:
    if not _is_table(value):
        return value.as_py()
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
