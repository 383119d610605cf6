"""Builds the tables by which the cleaning SQL matches failures with only an address to pipes.

A block is a row that has a street: a pipe, or a row of a look-up with all the pipes joined to it.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from carew_udfs.errors import InputError

from carew_sql.config.sections import Addresses, Failures
from carew_sql.engine.identifiers import plain_ids
from carew_sql.loading.matching.schemas import SCHEMAS, TEXT, WHOLE
from carew_sql.loading.places.geometry import Shapes
from carew_sql.loading.staged import Staged
from carew_sql.loading.values.cells import Cells
from carew_sql.loading.values.street_names import Streets, street_key

CROSSING_M = 15  # pipes of two streets that come this near each other are at their crossing


def address_tables(
    blocks: Staged,
    settings: Addresses,
    block_of_pipe: pa.Array,
    pipes: Staged,
    lines: Shapes | None,
    logged: pa.Table,
) -> dict[str, pa.Table]:
    """Build the tables of blocks, their house numbers and cross streets, and parsed addresses.

    `block_of_pipe` gives each pipe's position among the rows of `blocks`.
    """
    setting = f"under [{blocks.section}.addresses]"
    street = _street_keys(_concatenated(blocks, settings.street, f"street {setting}"))
    numbered = {"block": np.arange(len(street)), "street": street}
    ranges = [
        pa.table(
            numbered
            | {"first_number": _numbers(blocks, first, setting)}
            | {"last_number": _numbers(blocks, last, setting)}
        )
        for first, last in settings.ranges
    ]
    ends = [
        pa.table(
            numbered | {"cross_street": _street_keys(_concatenated(blocks, [header], setting))}
        )
        for header in settings.cross_streets
    ]
    names = [street, *(own["cross_street"].combine_chunks() for own in ends)]
    streets = Streets(pa.concat_arrays(names).drop_null().unique().to_pylist())
    readings = pa.Table.from_pylist(
        [
            vars(reading) | {"address": address}
            for address in logged["address"].unique().to_pylist()
            for reading in streets.readings(address)
        ],
        SCHEMAS["address_readings"],
    )
    on_block = {"block": block_of_pipe, "street": street.take(block_of_pipe)}
    pipe_blocks = pa.table(on_block | {"pipe_row": pipes.raw.table["source_row"]})
    if lines is not None and not ends:
        ends.append(_crossings(pipe_blocks, lines, readings))
    parts = {"block_pipes": [pipe_blocks], "block_ranges": ranges, "block_ends": ends}
    tables = {
        name: pa.concat_tables(
            [SCHEMAS[name].empty_table(), *(part.cast(SCHEMAS[name]) for part in own)]
        ).filter(pc.field("street").is_valid())
        for name, own in parts.items()
    }
    return tables | {"logged_addresses": logged, "address_readings": readings}


def logged_addresses(failures: Staged, settings: Failures) -> pa.Table:
    """Return the address, material and diameter logged for each failure that names no pipe."""
    assert settings.address is not None
    address = _concatenated(failures, settings.address, "address under [failures]").text
    if settings.cross_street is not None:
        cross = _concatenated(
            failures, [settings.cross_street], "cross_street under [failures]"
        ).text
        address = pc.coalesce(pc.binary_join_element_wise(address, cross, " & "), address)
    schema = SCHEMAS["logged_addresses"]
    columns = {"source_row": failures.raw.table["source_row"], "address": address}
    for name in ("material", "diameter_mm"):
        own, kind = failures.values.get(name), schema.field(name).type
        columns[name] = (
            own if own is not None and own.type == kind else pa.nulls(len(address), kind)
        )
    return pa.table(columns, schema).filter(
        failures.lacks("pipe_id") & address.is_valid().to_numpy(False)
    )


def _concatenated(staged: Staged, headers: Sequence[str], setting: str) -> Cells:
    parts = [plain_ids(staged.text(header, setting)).fill_null("") for header in headers]
    text = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*parts, " "))
    is_written = pc.and_(pc.not_equal(text, ""), staged.selected.fill_null(False))
    return Cells.of(staged.raw, headers[0], staged.section, pc.if_else(is_written, text, None))


def _street_keys(names: Cells) -> pa.Array:
    return names.each(lambda name: street_key(name) or None, TEXT)


def _numbers(blocks: Staged, header: str, setting: str) -> pa.Array:
    """House numbers, without a letter after them. 0 stands for none."""
    cells = _concatenated(blocks, [header], f"ranges {setting}").normalised()
    plain = pc.replace_substring_regex(cells.text, r"^(\d{1,3})[,. ](\d{3})$", r"\1\2")
    digits = pc.struct_field(pc.extract_regex(plain, r"^-?(?P<number>\d{1,9})"), "number")
    if 2 * pc.count(digits).as_py() < pc.count(cells.text).as_py():
        raise InputError(
            f"{cells.place} should hold house numbers, and most of its values are none. "
            f"Check ranges {setting}."
        )
    is_none = pc.match_substring_regex(plain, r"^(-|0+\b)")
    return pc.if_else(is_none, None, digits.cast(WHOLE))


def _crossings(pipe_blocks: pa.Table, lines: Shapes, readings: pa.Table) -> pa.Table:
    """Each block with the streets whose pipes it meets, among the streets of logged crossings."""
    crossings = readings.filter(pc.field("cross_street").is_valid())
    names = ("street", "cross_street", "other_cross_street")
    wanted = pa.concat_arrays([crossings[name].combine_chunks() for name in names]).drop_null()
    rows = np.flatnonzero(pc.is_in(pipe_blocks["street"], wanted).to_numpy())
    shapes, own = lines.values[rows], pipe_blocks.take(rows)
    pipe, other = shapely.STRtree(shapes).query(shapes, predicate="dwithin", distance=CROSSING_M)
    pairs = own.select(["block", "street"]).take(pipe)
    pairs = pairs.append_column("cross_street", own["street"].take(other))
    return pairs.filter(pc.field("street") != pc.field("cross_street"))
