"""Concatenates several files of one kind, such as a log for each year, into one table."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError

from carew_sql.loading.files.raw_table import RawTable, folded


def stacked_files(name: str, parts: list[RawTable], wanted: Collection[str]) -> RawTable:
    """Concatenate the files' rows, matching their columns by name.

    `source_row` continues from one file to the next, and the added columns `source_file` and
    `file_row` say where each row came from.
    """
    headers = {
        folded(header): header for part in reversed(parts) for header in part.headers if header
    }
    needed = headers.keys() & set(map(folded, wanted))
    if len({part.crs for part in parts if part.geometry is not None}) > 1:
        raise InputError(f"The files of {name} differ in their CRS. Export them all in one.")

    def text(part: RawTable, key: str) -> pa.Array:
        if key in needed or key in map(folded, part.headers):
            return part.column(headers[key], f"the other files of {name} have it").combine_chunks()
        return pa.nulls(len(part.table), pa.string())

    systems = {part.counts_from_1904 for part in parts}
    rows = [part.table["source_row"].to_numpy() for part in parts]
    starts = np.cumsum([0, *(own.max(initial=0) for own in rows)]).tolist()
    columns = [pa.concat_arrays([text(part, key) for part in parts]) for key in headers]
    columns.append(pa.concat_arrays([pa.repeat(part.name, len(part.table)) for part in parts]))
    columns.append(pc.cast(np.concatenate(rows), pa.string()))
    numbered = pa.array(
        np.concatenate([own + start for own, start in zip(rows, starts, strict=False)])
    )
    shapes = [
        pa.nulls(len(p.table), pa.large_binary()) if p.geometry is None else p.geometry
        for p in parts
    ]
    return replace(
        RawTable.of(name, [*headers.values(), "source_file", "file_row"], numbered, columns),
        doubtful_rows=[
            (start + row, reason)
            for part, start in zip(parts, starts, strict=False)
            for row, reason in part.doubtful_rows
        ],
        numbers={
            key: pa.concat_arrays(
                [p.numbers.get(key, pa.repeat(False, len(p.table))) for p in parts]
            )
            for key in {key for part in parts for key in part.numbers}
        },
        meanings={
            key: pa.concat_arrays([p.meanings.get(key, text(p, key)) for p in parts])
            for key in {key for part in parts for key in part.meanings}
        },
        counts_from_1904=systems.pop() if len(systems) == 1 else None,
        stamps=tuple(stamp for part in parts for stamp in part.stamps),
        geometry=pa.concat_arrays(shapes) if any(p.geometry is not None for p in parts) else None,
        crs=next((part.crs for part in parts if part.crs), None),
        remarks=[remark for part in parts for remark in part.remarks],
    )
