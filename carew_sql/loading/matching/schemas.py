"""Defines the schemas of the tables by which the cleaning SQL finds the pipe of a failure."""

import pyarrow as pa

WHOLE, TEXT = pa.int64(), pa.string()
SCHEMAS = {
    "snap_candidates": pa.schema(
        {"source_row": WHOLE, "pipe_row": WHOLE, "distance_m": pa.float64()}
    ),
    "block_pipes": pa.schema({"block": WHOLE, "street": TEXT, "pipe_row": WHOLE}),
    "block_ranges": pa.schema(
        {"block": WHOLE, "street": TEXT, "first_number": WHOLE, "last_number": WHOLE}
    ),
    "block_ends": pa.schema({"block": WHOLE, "street": TEXT, "cross_street": TEXT}),
    "logged_addresses": pa.schema(
        {"source_row": WHOLE, "address": TEXT, "material": TEXT, "diameter_mm": pa.float64()}
    ),
    "address_readings": pa.schema(
        {"address": TEXT, "street": TEXT, "house_number": WHOLE, "cross_street": TEXT}
        | {"other_cross_street": TEXT, "is_respelt": pa.bool_()}
    ),
}
