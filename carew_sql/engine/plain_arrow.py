"""Converts Arrow data to the default types, whichever Arrow settings a DuckDB connection has."""

from uuid import UUID

import pyarrow as pa
import pyarrow.compute as pc


def is_list(kind: pa.DataType) -> bool:
    lists = (pa.ListType, pa.LargeListType, pa.ListViewType, pa.LargeListViewType)
    return isinstance(kind, lists) and not pa.types.is_map(kind)


def plain_table(table: pa.Table) -> pa.Table:
    """Apply `plain` to every column of a table."""
    columns = [
        pa.chunked_array([plain(chunk) for chunk in column.chunks or [pa.nulls(0, column.type)]])
        for column in table.columns
    ]
    return pa.table(columns, table.column_names)


def plain(array: pa.Array) -> pa.Array:
    """Convert an array's view and extension types to ordinary ones. Most arrays need no change."""
    kind = array.type
    if isinstance(kind, pa.BaseExtensionType):
        return _from_extension(array)
    if pa.types.is_string_view(kind) or pa.types.is_large_string(kind):
        return array.cast(pa.string())
    if pa.types.is_binary_view(kind):
        return array.cast(pa.large_binary())
    if pa.types.is_decimal(kind) and kind.bit_width < 128:
        return array.cast(pa.decimal128(kind.precision, kind.scale))
    if pa.types.is_dictionary(kind):
        return pa.DictionaryArray.from_arrays(array.indices, plain(array.dictionary))
    if pa.types.is_struct(kind):
        fields = [plain(field) for field in array.flatten()]
        return pa.StructArray.from_arrays(fields, [own.name for own in kind], mask=array.is_null())
    if is_list(kind):
        lengths = array.value_lengths().fill_null(0).cast(pa.int32())
        offsets = pa.concat_arrays([pa.array([0], pa.int32()), pc.cumulative_sum(lengths)])
        # Arrow cannot flatten lists that are all empty if they are of an extension type.
        values = array.flatten() if offsets[-1].as_py() else array.values[:0]
        return pa.ListArray.from_arrays(offsets, plain(values), mask=array.is_null())
    return array


def _from_extension(array: pa.ExtensionArray) -> pa.Array:
    """Convert the types that `arrow_lossless_conversion` gives booleans, UUIDs and 128-bit
    integers."""
    name, storage = array.type.extension_name, array.storage
    if name == "arrow.bool8":
        return pc.not_equal(storage, 0)
    if name == "arrow.uuid":
        return pa.array([own and str(UUID(bytes=own)) for own in storage.to_pylist()], pa.string())
    if name == "arrow.opaque" and array.type.type_name.endswith("hugeint"):
        return storage.view(pa.decimal128(38, 0))
    return plain(storage)
